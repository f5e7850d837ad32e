package witgate

// Reply is a filter's own answer to the client.
type Reply struct {
	// Status is from 200 to 999.
	Status  int
	Headers []Header
	Body    []byte
}

// Reply answers the client, dropping any earlier response. In Pre and Route, the request then
// goes to no upstream.
func (*Request) Reply(reply Reply) error {
	if err := attempt(func(out address) { responseReply(narrow[uint16](reply.Status), out) }); err != nil {
		return err
	}
	for _, header := range reply.Headers {
		if err := (Headers{responseHeaders}).Add(header.Name, header.Value); err != nil {
			return err
		}
	}
	if len(reply.Body) == 0 {
		return nil
	}
	return replaceBody(responseSide, reply.Body)
}

// Response is the response on its way to the client. It is valid until its hook returns.
type Response struct{ _ struct{} }

// Status returns the status.
func (*Response) Status() int {
	out := begin()
	defer end()
	responseStatus(out)
	if !out.flag() {
		return 0
	}
	return (out + 2).status()
}

// SetStatus changes the status.
func (*Response) SetStatus(status int) error {
	return attempt(func(out address) { responseSetStatus(narrow[uint16](status), out) })
}

// Headers returns the response's headers.
func (*Response) Headers() Headers { return Headers{responseHeaders} }

// Trailers returns the response's trailers, which are there once its body has been read.
func (*Response) Trailers() Headers { return Headers{responseTrailers} }

// Body waits for the whole body, up to the plugin's max_body_buffer, and returns it decoded.
func (*Response) Body() ([]byte, error) { return readBody(bodyRead, responseSide) }

// RawBody is [Response.Body] without decoding.
func (*Response) RawBody() ([]byte, error) { return readBody(bodyReadRaw, responseSide) }

// SetBody replaces the body. The gateway mends its length, encoding and ETag.
func (*Response) SetBody(content []byte) error { return replaceBody(responseSide, content) }

// TransformBody asks for the body to pass through the filter's [TransformHook].
func (*Response) TransformBody() error { return transformBody(responseSide) }

// Failure tells why an exchange failed.
type Failure struct {
	// Kind is a stable name, such as "upstream_timeout" or "filter_failed". More may come.
	Kind string
	// Status is what the gateway answers with if no hook replies.
	Status int
	// Message is meant for logs: it may name servers and plugins.
	Message string
}

func currentFailure() *Failure {
	out := begin()
	defer end()
	exchangeCurrentFailure(out)
	if !out.flag() {
		return nil
	}
	return &Failure{Kind: (out + 4).text(), Status: (out + 12).status(), Message: (out + 16).text()}
}

// Ending tells how an exchange ended.
type Ending struct {
	// Response can only be read. It is nil if the client left before there was one.
	Response *Response
	// Failure is the latest, or nil.
	Failure *Failure
	// BytesSent counts the body that the client was sent.
	BytesSent int64
}

func currentEnding() *Ending {
	ending := &Ending{Failure: currentFailure(), BytesSent: int64(exchangeBytesSent())}
	if response := new(Response); response.Status() != 0 {
		ending.Response = response
	}
	return ending
}
