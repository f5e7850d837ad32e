// Package witgate is the SDK for filters of the witgate API gateway.
//
// A filter is a struct that holds its settings, with a method for each hook that it needs. See
// [Register]. The project's wit folder documents every call in full.
//
// The gateway's text is UTF-8, so other bytes in a string become U+FFFD on their way to it.
// Header values and bodies pass unchanged.
package witgate

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
)

// SetupHook checks the settings and declares what the filter needs. It runs when the config is
// loaded, where an error rejects the config, and again in each new instance. Start an error with
// the setting's path, as in "header: must be given", to point at its line.
type SetupHook interface {
	Setup(*Setup) error
}

// PreHook runs first, in list order, to inspect and edit the request. After [Request.Reply], no
// later Pre or Route hook runs.
type PreHook interface {
	Pre(*Request) error
}

// RouteHook runs after every Pre hook, in list order, until one calls [Request.Reply] or
// [Request.SetUpstream].
type RouteHook interface {
	Route(*Request) error
}

// ErrorHook runs when the gateway or a filter has failed, in list order, until one calls
// [Request.Reply]. An upstream's own 5xx is a response, not a failure.
type ErrorHook interface {
	OnError(*Request, *Failure) error
}

// PostHook runs on every response, in reverse list order, even if this filter's Pre never ran.
type PostHook interface {
	Post(*Request, *Response) error
}

// TransformHook runs when a body starts to flow, if an earlier hook asked with
// [Request.TransformBody] or [Response.TransformBody]. What it has not read passes on unchanged.
type TransformHook interface {
	Transform(*Request, *Stream) error
}

// EndHook runs once the exchange is over, however it ended. It can change no message.
type EndHook interface {
	End(*Request, *Ending) error
}

// ConnectionHook runs after each event of an upstream named in [Setup.WatchUpstream], in order.
// Nothing waits for it. It may use the store, metrics and the log, and make no call.
type ConnectionHook interface {
	OnConnection(*ConnectionEvent) error
}

// ConnectionEvent is a step in the life of an upstream's connections.
type ConnectionEvent struct {
	// Kind is "resolve", "resolved", "resolve_failed", "connect", "connected", "connect_failed"
	// or "disconnected". More may come.
	Kind     string
	Upstream string
	// Subject is the server, or the name that is being resolved.
	Subject string
	// Detail has the addresses that were found, or the reason for a failure.
	Detail string
}

// Store returns the plugin's values that outlive a hook.
func (*ConnectionEvent) Store() Store { return Store{} }

var newFilter func() any

// Register makes F the plugin's filter. Call it from an init function: main never runs.
//
// Each use of the plugin gets a new F, filled from its settings by encoding/json. The gateway
// enters only the hooks that *F implements. Two hooks of one exchange may run in different
// instances, so keep what must outlive a hook in [Request.Attributes].
func Register[F any]() {
	newFilter = func() any { return new(F) }
}

// Phase is one or more of the hooks that run unless they are skipped.
type Phase uint32

// The phases, which may be combined with |.
const (
	PhasePre Phase = 1 << iota
	PhaseRoute
	PhaseError
	PhasePost
	PhaseEnd
)

func load(settings []byte) (any, Phase, error) {
	if newFilter == nil {
		return nil, 0, errors.New("the plugin has no filter: call witgate.Register from an init function")
	}
	filter := newFilter()
	phases, err := phasesOf(filter)
	if err != nil {
		return nil, 0, err
	}
	if err := decode(settings, filter); err != nil {
		return nil, 0, err
	}
	setup := Setup{phases, filter}
	if hook, ok := filter.(SetupHook); ok {
		err = hook.Setup(&setup)
	} else if phases == 0 {
		err = fmt.Errorf("%T has no hook, such as Pre or Post", filter)
	}
	return filter, setup.phases, err
}

// A hook with the wrong signature would otherwise never run, and let every request through.
func phasesOf(filter any) (phases Phase, err error) {
	value := reflect.ValueOf(filter)
	check := func(phase Phase, method reflect.Value, hook reflect.Type) {
		if value.Type().Implements(hook) {
			phases |= phase
		} else if method.IsValid() {
			err = fmt.Errorf("%T has a method of type %v, which does not fit %v", filter, method.Type(), hook)
		}
	}
	// Constant names let the linker go on dropping unused methods.
	check(0, value.MethodByName("Setup"), reflect.TypeFor[SetupHook]())
	check(PhasePre, value.MethodByName("Pre"), reflect.TypeFor[PreHook]())
	check(PhaseRoute, value.MethodByName("Route"), reflect.TypeFor[RouteHook]())
	check(PhaseError, value.MethodByName("OnError"), reflect.TypeFor[ErrorHook]())
	check(PhasePost, value.MethodByName("Post"), reflect.TypeFor[PostHook]())
	check(0, value.MethodByName("Transform"), reflect.TypeFor[TransformHook]())
	check(PhaseEnd, value.MethodByName("End"), reflect.TypeFor[EndHook]())
	check(0, value.MethodByName("OnConnection"), reflect.TypeFor[ConnectionHook]())
	return phases, err
}

// decode words its errors so that they start with the setting's path.
func decode(settings []byte, filter any) error {
	decoder := json.NewDecoder(bytes.NewReader(settings))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(filter)
	if err == nil {
		return nil
	}
	var mismatch *json.UnmarshalTypeError
	if errors.As(err, &mismatch) && mismatch.Field != "" {
		return fmt.Errorf("%s: expected %v, found %s", mismatch.Field, mismatch.Type, mismatch.Value)
	}
	if name, ok := strings.CutPrefix(err.Error(), "json: unknown field "); ok {
		return fmt.Errorf("%s: unknown setting", strings.Trim(name, `"`))
	}
	return err
}
