-- Writes back the signals that a craac instance has seen and the store has lost. Each signal takes four
-- arguments: its key, the value that was read (empty for none), the merged value, and the merged value's
-- expiry.
local values, changes, endings, state = unpack(KEYS)
local max_signals, new_epoch, grace = tonumber(ARGV[1]), ARGV[2], tonumber(ARGV[3])

for i = 4, #ARGV, 4 do
  local key, expected, merged, expires = ARGV[i], ARGV[i + 1], ARGV[i + 2], tonumber(ARGV[i + 3])
  -- Skip a signal that has been written since it was read, because that write is newer than the merge.
  if (redis.call('HGET', values, key) or '') == expected
    and (expected ~= '' or redis.call('HLEN', values) < max_signals) then
    redis.call('HSET', values, key, merged)
    redis.call('ZADD', endings, expires + grace, key)
    redis.call('HSETNX', state, 'epoch', new_epoch)
    redis.call('ZADD', changes, redis.call('HINCRBY', state, 'last', 1), key)
  end
end
return 1
