package witgate

const (
	requestHeaders = iota
	responseHeaders
	requestTrailers
	responseTrailers
)

// Header is one line. The gateway gives names in lower case. A value need not be UTF-8.
type Header struct {
	Name, Value string
}

// Headers are a message's headers or trailers. Names are compared without regard to case.
type Headers struct {
	section uint32
}

// Lookup returns the first value, and whether there is one.
func (h Headers) Lookup(name string) (string, bool) {
	return readOptionalText(func(out address) { headersGet(h.section, valid(name), out) })
}

// Get returns the first value, or "".
func (h Headers) Get(name string) string {
	value, _ := h.Lookup(name)
	return value
}

// Values returns the value of every line of that name.
func (h Headers) Values(name string) []string {
	out := begin()
	defer end()
	headersGetAll(h.section, valid(name), out)
	return out.texts()
}

// All returns a copy of every line.
func (h Headers) All() []Header {
	out := begin()
	defer end()
	headersEntries(h.section, out)
	return out.headers()
}

// Set replaces every line of that name with one.
func (h Headers) Set(name, value string) error {
	return attempt(func(out address) { headersSet(h.section, valid(name), value, out) })
}

// Add adds a line after the others.
func (h Headers) Add(name, value string) error {
	return attempt(func(out address) { headersAppend(h.section, valid(name), value, out) })
}

// Delete removes every line of that name.
func (h Headers) Delete(name string) error {
	return attempt(func(out address) { headersRemove(h.section, valid(name), out) })
}
