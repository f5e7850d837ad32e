package witgate

import "errors"

// Setup takes a filter's declarations about itself.
type Setup struct {
	phases Phase
	filter any
}

// Skip keeps the gateway out of hooks that have nothing to do with these settings.
func (s *Setup) Skip(phases Phase) {
	s.phases &^= phases
}

// ReserveHeader declares a request header that only this filter may vouch for. The gateway
// removes the client's own value before any hook runs.
func (*Setup) ReserveHeader(name string) error {
	return attempt(func(out address) { setupReserveHeader(valid(name), out) })
}

// RequireUpstream declares an upstream that the filter will use, so that a missing
// allow_upstreams grant is found when the config is loaded.
func (*Setup) RequireUpstream(name string) error {
	return attempt(func(out address) { setupRequireUpstream(valid(name), out) })
}

// WatchUpstream has the filter's [ConnectionHook] told of the connections of one of the plugin's
// allow_upstreams.
func (s *Setup) WatchUpstream(name string) error {
	if _, ok := s.filter.(ConnectionHook); !ok {
		return errors.New("WatchUpstream needs a filter with an OnConnection method")
	}
	return attempt(func(out address) { setupWatchUpstream(valid(name), out) })
}

// UpstreamIdentity returns a text that changes when a reload points the upstream at other servers.
// Put it in the store's key of whatever was learned from them.
func (*Setup) UpstreamIdentity(name string) (string, error) {
	out := begin()
	defer end()
	setupUpstreamIdentity(valid(name), out)
	if err := out.problem(4); err != nil {
		return "", err
	}
	return (out + 4).text(), nil
}

// RouteCaptures returns the names that the filter's route captures. A default filter gets those of
// all its routes.
func (*Setup) RouteCaptures() []string {
	out := begin()
	defer end()
	setupRouteCaptures(out)
	return out.texts()
}

// Warn reports a likely mistake in the setting at path, such as "keys.alice", or "" for them all.
// The config still loads, but "witgate check --strict" fails.
func (*Setup) Warn(path, message string) {
	if path != "" {
		message = path + ": " + message
	}
	setupWarn(valid(message))
}

// Property is a fact about a filter.
type Property string

// The properties for [Setup.Declare].
const (
	// AccessControl keeps requests out, so "on_failure: skip" gets a warning.
	AccessControl Property = "access-control"
	// OnlyRefuses replies only to refuse, so a route with no "to" gets a warning.
	OnlyRefuses Property = "only-refuses"
	// OncePerExchange is not run again by a reroute, once it has passed a request.
	OncePerExchange Property = "once-per-exchange"
	// GuardsNothing keeps nobody out, so a request's repeated values may disagree about it.
	GuardsNothing Property = "guards-nothing"
	// ReservesWhereSkipped has its reserved headers removed only on routes that skip it.
	ReservesWhereSkipped Property = "reserves-where-skipped"
)

// Declare states a fact about the filter.
func (*Setup) Declare(property Property) error {
	return attempt(func(out address) { setupDeclare(valid(string(property)), out) })
}

// ProvideAttribute declares an attribute that the filter may set. Declare all of them, or none.
func (*Setup) ProvideAttribute(name string) error {
	return attempt(func(out address) { setupProvideAttribute(valid(name), out) })
}

// ExpectAttribute asks for a warning, at the setting with this path, if no earlier filter of the
// route sets the attribute.
func (*Setup) ExpectAttribute(name, setting string) error {
	return attempt(func(out address) { setupExpectAttribute(valid(name), valid(setting), out) })
}
