package witgate

import "time"

// Store holds values that all workers and all filters of one plugin share. Each call is atomic.
//
// A nil value stands for no entry, unlike an empty one. With a ttl of zero, an entry stays until
// it is deleted.
type Store struct{ _ struct{} }

// Get returns a value, or nil.
func (Store) Get(key string) ([]byte, error) {
	out := begin()
	defer end()
	storeGet(valid(key), out)
	return out.optionalBytes()
}

// Set writes a value. Here nil is the same as an empty one.
func (Store) Set(key string, value []byte, ttl time.Duration) error {
	return attempt(func(out address) { storeSet(valid(key), raw(value), ttl != 0, wholeMilliseconds(ttl), out) })
}

// Delete reports whether there was such an entry.
func (Store) Delete(key string) (bool, error) {
	out := begin()
	defer end()
	storeDelete(valid(key), out)
	return out.answer()
}

// Increment adds to a number, kept as decimal text, and returns the sum. A missing entry counts
// as 0, and only then does ttl apply.
func (Store) Increment(key string, amount int64, ttl time.Duration) (int64, error) {
	out := begin()
	defer end()
	storeIncrement(valid(key), amount, ttl != 0, wholeMilliseconds(ttl), out)
	if err := out.problem(8); err != nil {
		return 0, err
	}
	return *at[int64](out + 8), nil
}

// CompareAndSwap writes value only if the entry now holds expected, and reports whether it did.
func (Store) CompareAndSwap(key string, expected, value []byte, ttl time.Duration) (bool, error) {
	out := begin()
	defer end()
	storeCompareAndSwap(valid(key), expected != nil, raw(expected), value != nil, raw(value),
		ttl != 0, wholeMilliseconds(ttl), out)
	return out.answer()
}

// Rate describes a bucket of Burst tokens, which gains Requests tokens evenly over each Period.
type Rate struct {
	Requests int
	Period   time.Duration
	Burst    int
}

// Allowance is the outcome of [Store.RateLimit].
type Allowance struct {
	Allowed   bool
	Remaining int
	// RetryAfter is when a refused call could succeed.
	RetryAfter time.Duration
	// ResetAfter is when the bucket will be full.
	ResetAfter time.Duration
}

// RateLimit takes cost tokens from the bucket of this key, if it has them.
func (Store) RateLimit(key string, rate Rate, cost int) (Allowance, error) {
	out := begin()
	defer end()
	storeRateLimit(valid(key), narrow[uint32](rate.Requests), wholeMilliseconds(rate.Period),
		narrow[uint32](rate.Burst), narrow[uint32](cost), out)
	if err := out.problem(8); err != nil {
		return Allowance{}, err
	}
	return Allowance{
		Allowed:    (out + 8).flag(),
		Remaining:  int(*at[uint32](out + 12)),
		RetryAfter: (out + 16).milliseconds(),
		ResetAfter: (out + 24).milliseconds(),
	}, nil
}
