-- The operations. Each returns a verdict, and a result or false.

local operations = {}

local function size_of(value)
  return value and base_size + #value
end

-- A `ttl_ms` of 0 stands for none.
local function put_value(old, value, ttl_ms)
  ttl_ms = tonumber(ttl_ms)
  return put(value, size_of(old), size_of(value), ttl_ms > 0 and ttl_ms)
end

local function verdict(had_room, result)
  return had_room and 'ok' or 'full', result
end

-- Changes nothing, but fails on a server that takes no writes.
function operations.probe()
  redis.call('DEL', entry)
  return 'ok'
end

function operations.get()
  return 'ok', redis.call('GET', entry)
end

function operations.set(ttl_ms, value)
  return verdict(put_value(redis.call('GET', entry), value, ttl_ms))
end

function operations.delete()
  local old = redis.call('GET', entry)
  if old then
    remove(size_of(old))
  end
  return 'ok', old and 'deleted'
end

function operations.increment(ttl_ms, amount)
  local old = redis.call('GET', entry)
  local current = parse(old or '0')
  if not current or not fits_64_bits(current) then
    return 'not_a_number'
  end
  local sum = add(current, parse(amount))
  if not fits_64_bits(sum) then
    return 'overflow'
  end
  local text = show(sum)
  if not old then
    return verdict(put_value(old, text, ttl_ms), text)
  end
  local left = redis.call('PTTL', entry)
  return verdict(put(text, size_of(old), size_of(text), left >= 0 and left, true), text)
end

function operations.swap(ttl_ms, has_expected, expected, has_value, value)
  local old = redis.call('GET', entry)
  if old ~= (has_expected == '1' and expected) then
    return 'ok'
  elseif has_value == '1' then
    return verdict(put_value(old, value, ttl_ms), 'swapped')
  elseif old then
    remove(size_of(old))
  end
  return 'ok', 'swapped'
end

-- A bucket holds the time at which it will be full. All is in nanoseconds. Returns what was owed
-- before the call, from which the gateway works out the same verdict.
function operations.take(capacity, price, share_size)
  capacity, price = parse(capacity), parse(price)
  local now = parse(string.format('%d%06d000', clock[1], clock[2]))
  local old = redis.call('GET', entry)
  local full_at = old and parse(old) or now
  local owed = less(now, full_at) and subtract(full_at, now) or ZERO
  local was_overdrawn = less(capacity, owed)
  owed = was_overdrawn and capacity or owed
  local wanted = add(owed, price)
  local is_allowed = not less(capacity, wanted)
  if not is_allowed and not was_overdrawn then
    return 'ok', show(owed)
  end
  local debt = is_allowed and wanted or owed
  local ttl_ms = math.ceil((debt[1] * BASE + debt[2]) / 1e6) + 1
  local function put_within(own_ledger, size)
    ledger, max_size = own_ledger, tonumber(size)
    return put(show(add(now, debt)), old and base_size, base_size, ttl_ms)
  end
  if not ledger then
    return verdict(put_within(nil, max_size), show(owed))
  end
  -- A bucket stays in the ledger that it was first counted in.
  local is_in_share = redis.call('ZSCORE', KEYS[3], member(base_size))
  local had_room = not is_in_share and put_within(KEYS[2], max_size)
  return verdict(had_room or put_within(KEYS[3], share_size), show(owed))
end

-- Takes a lock, or renews it for its holder. Locks are few, so no ledger counts them.
function operations.lock(token, ttl_ms)
  local holder = redis.call('GET', entry)
  if holder and holder ~= token then
    return 'ok'
  end
  redis.call('SET', entry, token, 'PX', ttl_ms)
  return 'ok', 'locked'
end

function operations.unlock(token)
  if redis.call('GET', entry) == token then
    redis.call('DEL', entry)
  end
  return 'ok'
end

-- The next three serve a call that comes without the ledger. `room` and `book` have only that key.

function operations.room(wanted)
  ledger = KEYS[1]
  has_room(false, tonumber(wanted))
  return 'ok', string.format('%d', math.max(max_size - read_total(), 0))
end

function operations.book(key, old_size, size, expires)
  entry, ledger = key, KEYS[1]
  book(old_size ~= '0' and tonumber(old_size), size ~= '0' and tonumber(size), expires)
  return 'ok'
end

function operations.size()
  return 'ok', string.format('%d', size_of(redis.call('GET', entry)) or 0)
end

local outcome, result = operations[ARGV[1]](unpack(ARGV, 5))
return { outcome, result or false, unbooked }
