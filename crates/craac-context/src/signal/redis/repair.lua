-- Records what a replica knows and the store has lost. Each signal takes four arguments: its key, the value
-- that was read (empty for none), the value to put in its place, and when that one ends.
local values, changes, endings, state = unpack(KEYS)
local most, new_epoch, grace = tonumber(ARGV[1]), ARGV[2], tonumber(ARGV[3])

for i = 4, #ARGV, 4 do
  local key, read, merged, ends = ARGV[i], ARGV[i + 1], ARGV[i + 2], tonumber(ARGV[i + 3])
  -- A value that has been written since it was read is newer than either.
  if (redis.call('HGET', values, key) or '') == read and (read ~= '' or redis.call('HLEN', values) < most) then
    redis.call('HSET', values, key, merged)
    redis.call('ZADD', endings, ends + grace, key)
    redis.call('HSETNX', state, 'epoch', new_epoch)
    redis.call('ZADD', changes, redis.call('HINCRBY', state, 'last', 1), key)
  end
end
return 1
