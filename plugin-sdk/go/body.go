package witgate

import (
	"io"
	"slices"
)

const (
	requestSide = iota
	responseSide
)

const maxChunk = 64 << 10

func readBody(read func(uint32, address), side uint32) ([]byte, error) {
	out := begin()
	defer end()
	read(side, out)
	if err := out.problem(4); err != nil {
		return nil, err
	}
	return (out + 4).bytes(), nil
}

func replaceBody(side uint32, content []byte) error {
	return attempt(func(out address) { bodyReplace(side, raw(content), out) })
}

func transformBody(side uint32) error {
	return attempt(func(out address) { bodyTransform(side, out) })
}

// Stream is a body that passes through a [TransformHook], as an [io.ReadWriter].
type Stream struct {
	side   uint32
	unread []byte
}

// Response returns the response, to read, or nil if the body is the request's.
func (s *Stream) Response() *Response {
	if s.side == requestSide {
		return nil
	}
	return &Response{}
}

// Read waits for more of the decoded body. After [io.EOF], the trailers are there.
func (s *Stream) Read(buffer []byte) (int, error) {
	if len(s.unread) == 0 && len(buffer) > 0 {
		out := begin()
		defer end()
		chunksRead(out)
		chunk, err := out.optionalBytes()
		if err != nil {
			return 0, err
		}
		if chunk == nil {
			return 0, io.EOF
		}
		s.unread = chunk
	}
	count := copy(buffer, s.unread)
	s.unread = s.unread[count:]
	return count, nil
}

// Write sends bytes on at once, and waits while the receiver is behind.
func (*Stream) Write(content []byte) (int, error) {
	written := 0
	for chunk := range slices.Chunk(content, maxChunk) {
		if err := attempt(func(out address) { chunksWrite(raw(chunk), out) }); err != nil {
			return written, err
		}
		written += len(chunk)
	}
	return written, nil
}

// DiscardRest drops what has not been read, so that the body ends with what the hook writes.
func (s *Stream) DiscardRest() error {
	s.unread = nil
	return attempt(chunksDiscardRest)
}
