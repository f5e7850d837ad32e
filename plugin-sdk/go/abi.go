package witgate

import (
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
	"unsafe"
)

// An address is a place in scratch memory, where values lie as the component model's canonical
// ABI has them. A string or list is a start and a length of 4 bytes each. An option or result is
// one byte that tells which case it is, and then the value at its own alignment.
type address uint32

func at[T any](place address) *T {
	return (*T)(unsafe.Add(nil, place))
}

func (a address) view(length uint32) []byte {
	return unsafe.Slice(at[byte](a), length)
}

func (a address) flag() bool {
	return *at[bool](a)
}

func (a address) contents() []byte {
	return at[address](a).view(*at[uint32](a + 4))
}

func (a address) text() string {
	return string(a.contents())
}

// bytes never returns nil, which stands for none.
func (a address) bytes() []byte {
	return append([]byte{}, a.contents()...)
}

func (a address) optionalText() (string, bool) {
	if !a.flag() {
		return "", false
	}
	return (a + 4).text(), true
}

func (a address) status() int {
	return int(*at[uint16](a))
}

func (a address) milliseconds() time.Duration {
	return time.Duration(*at[uint64](a)) * time.Millisecond
}

func list[T any](a, stride address, read func(address) T) []T {
	items := make([]T, *at[uint32](a + 4))
	for i := range items {
		items[i] = read(*at[address](a) + address(i)*stride)
	}
	return items
}

func (a address) texts() []string {
	return list(a, 8, address.text)
}

func (a address) headers() []Header {
	return list(a, 16, func(line address) Header { return Header{Name: line.text(), Value: (line + 8).text()} })
}

func (a address) textMap() map[string]string {
	values := map[string]string{}
	for _, pair := range a.headers() {
		values[pair.Name] = pair.Value
	}
	return values
}

// problem returns the error of a result whose value lies at this offset.
func (a address) problem(offset address) error {
	if !a.flag() {
		return nil
	}
	return &Error{Kind: (a + offset).text(), Message: (a + offset + 8).text()}
}

// optionalBytes reads a result<option<list<u8>>, problem>.
func (a address) optionalBytes() ([]byte, error) {
	if err := a.problem(4); err != nil || !(a + 4).flag() {
		return nil, err
	}
	return (a + 8).bytes(), nil
}

// answer reads a result<bool, problem>.
func (a address) answer() (bool, error) {
	err := a.problem(4)
	return err == nil && (a + 4).flag(), err
}

// putText copies, since a string on a goroutine's stack may move.
func (a address) putText(text string) {
	length := uint32(len(text))
	start := reserve(length)
	copy(start.view(length), text)
	*at[address](a), *at[uint32](a + 4) = start, length
}

func stageHeaders(headers []Header) (start address, count uint32) {
	count = uint32(len(headers))
	start = reserve(16 * count)
	for i, header := range headers {
		line := start + address(16*i)
		line.putText(valid(header.Name))
		(line + 8).putText(header.Value)
	}
	return start, count
}

func stageMap(values map[string]string) (start address, count uint32) {
	var pairs []Header
	for _, name := range slices.Sorted(maps.Keys(values)) {
		pairs = append(pairs, Header{Name: name, Value: valid(values[name])})
	}
	return stageHeaders(pairs)
}

// valid mends a string that the gateway would trap on.
func valid(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}

// raw passes a list of bytes, which has the same form as a string, without a copy.
func raw(content []byte) string {
	return unsafe.String(unsafe.SliceData(content), len(content))
}

// wholeMilliseconds rounds up, so that a short time does not become none.
func wholeMilliseconds(duration time.Duration) uint64 {
	if duration <= 0 {
		return 0
	}
	return uint64((duration-1)/time.Millisecond) + 1
}

// narrow keeps a number that is out of range from wrapping round to a valid one.
func narrow[T uint16 | uint32](number int) uint32 {
	return uint32(min(max(number, 0), int(^T(0))))
}

func readText(call func(address)) string {
	out := begin()
	defer end()
	call(out)
	return out.text()
}

func readOptionalText(call func(address)) (string, bool) {
	out := begin()
	defer end()
	call(out)
	return out.optionalText()
}

func readTextMap(call func(address)) map[string]string {
	out := begin()
	defer end()
	call(out)
	return out.textMap()
}

// attempt makes a call that returns a result<_, problem>.
func attempt(call func(address)) error {
	out := begin()
	defer end()
	call(out)
	return out.problem(4)
}
