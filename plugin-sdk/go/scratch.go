package witgate

import "unsafe"

// The gateway asks cabi_realloc for room for what it returns, and traps if that calls any import.
// Go's allocator, collector and scheduler all read the clock, which is one. So the room comes from
// scratch blocks outside Go's heap, by code that never checks its stack and so is never
// descheduled, and values are copied out once the call has returned.

type block struct {
	start      address
	size, used uint32
}

const (
	pageSize = 64 << 10
	// Enough for any type of the contract.
	alignment = 8
	// The largest result is an optional certificate.
	resultSize = 48
)

var (
	// Each is at least as large as all before it, so these are enough for 4 GiB.
	blocks     [17]block
	blockCount int
	// Another goroutine may make a call while one is still copying its results.
	scratchUsers int
)

// Growing the memory behind the runtime's back would have it hand out the same pages.
//
//go:linkname sbrk runtime.sbrk
func sbrk(size uintptr) unsafe.Pointer

//go:linkname systemstack runtime.systemstack
//go:noescape
func systemstack(run func())

// claim takes pages from the runtime for good. Without them it returns an address past the end of
// the memory, so that whoever uses it traps.
//
//go:nosplit
func claim(size uint32) address {
	var start unsafe.Pointer
	systemstack(func() { start = sbrk(uintptr(size)) })
	if start == nil {
		return ^address(pageSize - 1)
	}
	return address(uintptr(start))
}

//go:nosplit
func reserve(size uint32) address {
	size = (size + alignment - 1) &^ (alignment - 1)
	total := uint32(0)
	for i := range blockCount {
		block := &blocks[i]
		if block.size-block.used >= size {
			block.used += size
			return block.start + address(block.used-size)
		}
		total += block.size
	}
	room := (max(size, total, 1) + pageSize - 1) &^ (pageSize - 1)
	start := claim(room)
	blocks[blockCount] = block{start, room, size}
	blockCount++
	return start
}

// With UTF-8 on both sides, the gateway never resizes what it has been given.
//
//go:wasmexport cabi_realloc
//go:nosplit
func allocateForGateway(_, _, _, size uint32) address {
	return reserve(size)
}

// The WASI adapter takes its stack and state while Go's runtime is still starting, and keeps them.
//
//go:wasmexport cabi_realloc_adapter
//go:nosplit
func allocateForAdapter(_, _, _, size uint32) address {
	return claim(size)
}

// begin returns room for a call's result. Scratch memory stays valid until the matching end.
func begin() address {
	scratchUsers++
	return reserve(resultSize)
}

func end() {
	scratchUsers--
	if scratchUsers == 0 {
		for i := range blockCount {
			blocks[i].used = 0
		}
	}
}
