-- Replaces values that the store has brought back from its past. Each takes four arguments: the key, the
-- value that was read, the value to put in its place (empty to withdraw it), and when that one ends.
local values, changes, endings, state = unpack(KEYS)
local grace = tonumber(ARGV[1])

for i = 2, #ARGV, 4 do
  local key, outdated, latest, ends = ARGV[i], ARGV[i + 1], ARGV[i + 2], tonumber(ARGV[i + 3])
  -- A value that has been written since it was read is newer than either.
  if redis.call('HGET', values, key) == outdated then
    if latest == '' then redis.call('HDEL', values, key) else redis.call('HSET', values, key, latest) end
    redis.call('ZADD', endings, ends + grace, key)
    redis.call('ZADD', changes, redis.call('HINCRBY', state, 'last', 1), key)
  end
end
return 1
