package witgate

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"unsafe"
)

var filters = map[uint32]any{}

// The gateway reads a hook's result after the hook has returned, so both of these are globals.
var (
	verdict     [3]uint32
	verdictText string
)

func conclude(value uint32, err error) unsafe.Pointer {
	verdict = [3]uint32{0, value}
	if err != nil {
		verdictText = valid(err.Error())
		start := uintptr(unsafe.Pointer(unsafe.StringData(verdictText)))
		verdict = [3]uint32{1, uint32(start), uint32(len(verdictText))}
	}
	return unsafe.Pointer(&verdict)
}

// A panic may leave anything half done, so it ends the instance, with one line in the log.
func reportPanic() {
	if reason := recover(); reason != nil {
		Log(LevelError, fmt.Sprintf("%v\n%s", reason, debug.Stack()), Fields{"panic": "true"})
		os.Exit(2)
	}
}

func run[Hook any](filter uint32, call func(Hook) error) unsafe.Pointer {
	defer reportPanic()
	hook, ok := filters[filter].(Hook)
	if !ok {
		// The gateway enters any other hook only if the filter has it.
		return conclude(0, errors.New("TransformBody needs a filter with a Transform method"))
	}
	return conclude(0, call(hook))
}

// The settings are already in scratch memory: no other goroutine may run before that is claimed.
//
//go:wasmexport witgate:filter/hooks@1.0.0#configure
//go:nosplit
func exportConfigure(filter uint32, settings address, length uint32) unsafe.Pointer {
	scratchUsers++
	return configure(filter, settings, length)
}

func configure(number uint32, start address, length uint32) unsafe.Pointer {
	defer reportPanic()
	settings := append([]byte{}, start.view(length)...)
	end()
	filter, phases, err := load(settings)
	if err == nil {
		filters[number] = filter
	}
	return conclude(uint32(phases), err)
}

//go:wasmexport witgate:filter/hooks@1.0.0#pre
func exportPre(filter uint32) unsafe.Pointer {
	return run(filter, func(hook PreHook) error { return hook.Pre(&Request{}) })
}

//go:wasmexport witgate:filter/hooks@1.0.0#route
func exportRoute(filter uint32) unsafe.Pointer {
	return run(filter, func(hook RouteHook) error { return hook.Route(&Request{}) })
}

//go:wasmexport witgate:filter/hooks@1.0.0#error
func exportError(filter uint32) unsafe.Pointer {
	return run(filter, func(hook ErrorHook) error { return hook.OnError(&Request{}, currentFailure()) })
}

//go:wasmexport witgate:filter/hooks@1.0.0#post
func exportPost(filter uint32) unsafe.Pointer {
	return run(filter, func(hook PostHook) error { return hook.Post(&Request{}, &Response{}) })
}

//go:wasmexport witgate:filter/hooks@1.0.0#transform
func exportTransform(filter, side uint32) unsafe.Pointer {
	return run(filter, func(hook TransformHook) error {
		stream := Stream{side: side}
		if err := hook.Transform(&Request{}, &stream); err != nil {
			return err
		}
		_, err := stream.Write(stream.unread)
		return err
	})
}

//go:wasmexport witgate:filter/hooks@1.0.0#end
func exportEnd(filter uint32) unsafe.Pointer {
	return run(filter, func(hook EndHook) error { return hook.End(&Request{}, currentEnding()) })
}

// As with the settings, the event's text is already in scratch memory.
//
//go:wasmexport witgate:filter/connection-hooks@1.0.0#on-connection
//go:nosplit
func exportOnConnection(filter uint32, kind address, kindLength uint32, upstream address, upstreamLength uint32,
	subject address, subjectLength uint32, detail address, detailLength uint32) unsafe.Pointer {
	scratchUsers++
	return onConnection(filter, &[4]span{
		{kind, kindLength}, {upstream, upstreamLength}, {subject, subjectLength}, {detail, detailLength},
	})
}

type span struct {
	start  address
	length uint32
}

func onConnection(filter uint32, fields *[4]span) unsafe.Pointer {
	text := func(index int) string { return string(fields[index].start.view(fields[index].length)) }
	event := &ConnectionEvent{Kind: text(0), Upstream: text(1), Subject: text(2), Detail: text(3)}
	end()
	return run(filter, func(hook ConnectionHook) error { return hook.OnConnection(event) })
}
