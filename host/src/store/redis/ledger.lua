-- Writes an entry, and holds its plugin to max_store_size.
--
-- Redis does not say what has expired, so the ledger remembers: it is a sorted set with a member
-- SIZE:KIND:KEY for each entry, scored by its expiry. The member `total` has the sum of the sizes,
-- negated so that it is never taken for an expiry. Being one key, it cannot be half evicted.
--
-- While a cluster moves their slot, the entry and the ledger may be on different nodes. A call then
-- comes without the ledger, its max_size is the room that is free, and it returns what to book.

local entry, ledger = KEYS[1], KEYS[2]
local stem_length, max_size, base_size = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])

local clock = redis.call('TIME')
local now_ms = clock[1] * 1000 + math.floor(clock[2] / 1000)

-- An expiry beyond this is too far off to be held exactly, or to matter.
local FAR_FUTURE = 2 ^ 52
local BATCH = 32
-- Enough for the smallest entries to make room for the largest.
local MAX_BATCHES = 100

-- The old size, the new one and the expiry, after a write without the ledger. 0 is no entry.
local unbooked = false

local function member(size)
  return string.format('%d:', size) .. string.sub(entry, stem_length + 1)
end

local function read_total()
  return -(tonumber(redis.call('ZSCORE', ledger, 'total')) or 0)
end

local function counted(size)
  return size and redis.call('ZSCORE', ledger, member(size)) and size or 0
end

-- Strikes off some expired entries, and returns their size.
local function reclaim()
  local before_now = string.format('(%d', now_ms)
  local expired = redis.call('ZRANGEBYSCORE', ledger, '(0', before_now, 'LIMIT', 0, BATCH)
  local freed = 0
  for _, name in ipairs(expired) do
    freed = freed + tonumber(string.match(name, '^%d+'))
  end
  if #expired > 0 then
    redis.call('ZREM', ledger, unpack(expired))
    redis.call('ZINCRBY', ledger, freed, 'total')
  end
  return freed
end

local function strike_off(size)
  if size and redis.call('ZREM', ledger, member(size)) == 1 then
    redis.call('ZINCRBY', ledger, size, 'total')
  end
end

-- The ledger lasts as long as its last entry, so a plugin that is gone leaves nothing behind.
local function settle()
  local last = redis.call('ZRANGE', ledger, -1, -1, 'WITHSCORES')
  if last[1] == 'total' then
    redis.call('DEL', ledger)
  elseif last[2] == 'inf' then
    redis.call('PERSIST', ledger)
  elseif last[2] then
    redis.call('PEXPIREAT', ledger, string.format('%d', tonumber(last[2])))
  end
end

local function has_room(old_size, size)
  if not ledger then
    return size - (old_size or 0) <= max_size
  end
  for _ = 1, MAX_BATCHES do
    local replaced = counted(old_size) + (size ~= old_size and counted(size) or 0)
    if size <= replaced or read_total() - replaced + size <= max_size then
      return true
    elseif reclaim() == 0 then
      break
    end
  end
  return false
end

-- Without `size`, the entry is gone.
local function book(old_size, size, expires)
  if not ledger then
    unbooked = { old_size or 0, size or 0, expires or 'inf' }
    return
  end
  if size ~= old_size then
    strike_off(old_size)
  end
  if size and redis.call('ZADD', ledger, expires or 'inf', member(size)) == 1 then
    redis.call('ZINCRBY', ledger, -size, 'total')
    reclaim()
  end
  settle()
end

-- Returns false if there is no room. Without `ttl_ms` the entry does not expire.
local function put(value, old_size, size, ttl_ms, keeps_expiry)
  if not has_room(old_size, size) then
    return false
  end
  local expires = ttl_ms and now_ms + ttl_ms < FAR_FUTURE and string.format('%d', now_ms + ttl_ms)
  -- The entry comes first, since Redis holds only a script's first write to its `maxmemory`.
  if keeps_expiry then
    redis.call('SET', entry, value, 'KEEPTTL')
  elseif expires then
    redis.call('SET', entry, value, 'PXAT', expires)
  else
    redis.call('SET', entry, value)
  end
  book(old_size, size, expires)
  return true
end

-- The entry comes last, so that a call which cannot reach the ledger has changed nothing.
local function remove(size)
  book(size)
  redis.call('DEL', entry)
end

