package witgate

import (
	"cmp"
	"strings"
	"time"
)

// Call is an HTTP request of the filter's own.
type Call struct {
	// Upstream is one of the plugin's allow_upstreams.
	Upstream string
	// Method is "GET" if empty.
	Method string
	// Target is the path and query, percent-encoded.
	Target  string
	Headers []Header
	Body    []byte
	// Timeout is for the whole call, and 5 seconds if zero.
	Timeout time.Duration
}

// Answer is the response to a [Call].
type Answer struct {
	Status  int
	Headers []Header
	// Body is decoded, and no larger than the plugin's max_body_buffer.
	Body []byte
}

// Header returns the first value of a header, or "".
func (a *Answer) Header(name string) string {
	for _, header := range a.Headers {
		if strings.EqualFold(header.Name, name) {
			return header.Value
		}
	}
	return ""
}

// Send makes a call and waits for its answer. Any status is an answer, and redirects are not
// followed. A hook may make 32 calls.
func Send(call Call) (*Answer, error) {
	out := begin()
	defer end()
	headers, count := stageHeaders(call.Headers)
	timeout := narrow[uint32](int(wholeMilliseconds(call.Timeout)))
	outboundSend(valid(call.Upstream), valid(cmp.Or(call.Method, "GET")), valid(call.Target),
		headers, count, raw(call.Body), call.Timeout != 0, timeout, out)
	if err := out.problem(4); err != nil {
		return nil, err
	}
	return &Answer{Status: (out + 4).status(), Headers: (out + 8).headers(), Body: (out + 16).bytes()}, nil
}
