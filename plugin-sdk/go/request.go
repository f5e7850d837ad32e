package witgate

import "time"

// Request is the request as earlier filters have left it, and the way to the rest of its exchange.
// It is valid until its hook returns. Only Pre and Route may edit it.
type Request struct{ _ struct{} }

// Method returns the method, such as "GET".
func (*Request) Method() string { return readText(requestMethod) }

// SetMethod changes the method.
func (*Request) SetMethod(method string) error {
	return attempt(func(out address) { requestSetMethod(valid(method), out) })
}

// Scheme returns "http" or "https", as the client sees it.
func (*Request) Scheme() string { return readText(requestScheme) }

// Host returns the host that the client asked for, with the port if it gave one.
func (*Request) Host() string { return readText(requestHost) }

// SetHost sets the Host that the upstream gets. [Request.Host] goes on returning the client's.
func (*Request) SetHost(host string) error {
	return attempt(func(out address) { requestSetHost(valid(host), out) })
}

// Path returns the path, still percent-encoded.
func (*Request) Path() string { return readText(requestPath) }

// SetPath takes a percent-encoded path. The route stays the same.
func (*Request) SetPath(path string) error {
	return attempt(func(out address) { requestSetPath(valid(path), out) })
}

// PathPrefix returns the start of the path, to the end of so many segments that are not empty.
// A hook that reads only this is remembered for every path that starts so.
func (*Request) PathPrefix(segments uint32) string {
	return readText(func(out address) { requestPathPrefix(segments, out) })
}

// ReplacePathPrefix replaces what PathPrefix returns. An empty result becomes "/".
func (*Request) ReplacePathPrefix(segments uint32, prefix string) error {
	return attempt(func(out address) { requestReplacePathPrefix(segments, valid(prefix), out) })
}

// Query returns the text after "?", still percent-encoded, and whether there is a "?".
func (*Request) Query() (string, bool) { return readOptionalText(requestQuery) }

// SetQuery takes a percent-encoded query. An empty one removes the "?" too.
func (*Request) SetQuery(query string) error {
	return attempt(func(out address) { requestSetQuery(query != "", valid(query), out) })
}

// SetUpstream sends the request to one of the plugin's allow_upstreams, and not the route's own.
func (*Request) SetUpstream(name string) error {
	return attempt(func(out address) { requestSetUpstream(valid(name), out) })
}

// Headers returns the request's headers.
func (*Request) Headers() Headers { return Headers{requestHeaders} }

// Trailers returns the request's trailers, which are there once its body has been read.
func (*Request) Trailers() Headers { return Headers{requestTrailers} }

// Body waits for the whole body, up to the plugin's max_body_buffer, and returns it decoded.
func (*Request) Body() ([]byte, error) { return readBody(bodyRead, requestSide) }

// RawBody is [Request.Body] without decoding: the bytes that a signature covers.
func (*Request) RawBody() ([]byte, error) { return readBody(bodyReadRaw, requestSide) }

// SetBody replaces the body.
func (*Request) SetBody(content []byte) error { return replaceBody(requestSide, content) }

// TransformBody asks for the body to pass through the filter's [TransformHook].
func (*Request) TransformBody() error { return transformBody(requestSide) }

// RouteName returns the name of the route that matched.
func (*Request) RouteName() string { return readText(exchangeRouteName) }

// Capture returns a capture of the route's path or host pattern, still percent-encoded.
func (*Request) Capture(name string) (string, bool) {
	return readOptionalText(func(out address) { exchangeCapture(valid(name), out) })
}

// Captures returns every capture.
func (*Request) Captures() map[string]string { return readTextMap(exchangeCaptures) }

// ServerURL returns the URL of the server that the request was last sent to, such as
// "http://books-1:9000", and whether it was sent.
func (*Request) ServerURL() (string, bool) { return readOptionalText(exchangeServerURL) }

// Elapsed returns the time since the request's headers arrived. It stops when the exchange ends.
func (*Request) Elapsed() time.Duration {
	return time.Duration(exchangeElapsedUs()) * time.Microsecond
}

// Remember lets the gateway repeat what this hook does, without running it, for any exchange that
// gives the same answers to its reads. It is a promise that nothing else decided the outcome, until
// a reload.
func (*Request) Remember() { exchangeRemember(false, 0) }

// RememberFor is Remember for a limited time. With less than a millisecond, nothing is remembered.
func (*Request) RememberFor(ttl time.Duration) {
	exchangeRemember(true, wholeMilliseconds(ttl.Truncate(time.Millisecond)))
}

// Failure returns the exchange's latest failure, or nil.
func (*Request) Failure() *Failure { return currentFailure() }

// Client tells who sent the request, and how.
func (*Request) Client() Client { return Client{} }

// Attributes returns the values that every filter of this exchange shares.
func (*Request) Attributes() Attributes { return Attributes{} }

// Store returns the plugin's values that outlive an exchange.
func (*Request) Store() Store { return Store{} }

// Attributes are named values that end with their exchange.
type Attributes struct{ _ struct{} }

// Lookup returns a value, and whether there is one.
func (Attributes) Lookup(name string) (string, bool) {
	return readOptionalText(func(out address) { attributesGet(valid(name), out) })
}

// Get returns a value, or "".
func (a Attributes) Get(name string) string {
	value, _ := a.Lookup(name)
	return value
}

// Set fails with the kind "limit" past 256 attributes or 64 KiB.
func (Attributes) Set(name, value string) error {
	return attempt(func(out address) { attributesSet(valid(name), valid(value), out) })
}

// Delete removes a value.
func (Attributes) Delete(name string) { attributesRemove(valid(name)) }

// All returns a copy of every attribute.
func (Attributes) All() map[string]string { return readTextMap(attributesEntries) }
