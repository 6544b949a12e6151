-- Applies each write whose key still has the metadata that the writer read.
-- ARGV holds five fields for each: key, metadata read, new metadata, value, deadline.
-- An empty field means none: no entry, a removal, keep the value, no deadline.
local values, metadata, deadlines, size = unpack(KEYS)

local function bytes(key)
  local value = redis.call('HSTRLEN', values, key)
  return value == 0 and 0 or #key + value + redis.call('HSTRLEN', metadata, key)
end

local applied = {}
for first = 1, #ARGV, 5 do
  local key, expected, new, value, deadline = unpack(ARGV, first, first + 4)
  local matches = (redis.call('HGET', metadata, key) or '') == expected
  if matches then
    local before = bytes(key)
    if new == '' then
      redis.call('HDEL', metadata, key)
      redis.call('HDEL', values, key)
    else
      redis.call('HSET', metadata, key, new)
      if value ~= '' then redis.call('HSET', values, key, value) end
    end
    if deadline == '' then
      redis.call('ZREM', deadlines, key)
    else
      redis.call('ZADD', deadlines, deadline, key)
    end
    redis.call('INCRBY', size, bytes(key) - before)
  end
  applied[#applied + 1] = matches and 1 or 0
end
return applied
