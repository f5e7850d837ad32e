package witgate

import (
	"math"
	"time"
)

// Locks are for work that only one hook, or only a few, should do at a time. The gateway releases
// what a hook holds when the hook ends, however it ends. Too many waiters get the error "limit".
type Locks struct{ _ struct{} }

// Locks returns the plugin's locks.
func (*Request) Locks() Locks { return Locks{} }

// Acquire takes a lock among all gateways that share the store, and reports whether it did.
func (Locks) Acquire(name string, wait time.Duration) (bool, error) {
	out := begin()
	defer end()
	locksAcquire(valid(name), patience(wait), out)
	return out.answer()
}

// AcquirePermit takes one of the permits of this name, which bound the work in this gateway alone,
// and reports whether it did.
func (Locks) AcquirePermit(name string, permits int, wait time.Duration) (bool, error) {
	out := begin()
	defer end()
	locksAcquirePermit(valid(name), narrow[uint32](permits), patience(wait), out)
	return out.answer()
}

// Release gives back a lock or a permit before the hook ends.
func (Locks) Release(name string) {
	locksRelease(valid(name))
}

func patience(wait time.Duration) uint32 {
	return uint32(min(wholeMilliseconds(wait), math.MaxUint32))
}
