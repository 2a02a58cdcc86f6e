-- Stores a signal, or withdraws it if the value is empty. Gives 1 if done, 0 if the store is full, -1 if too late.
local values, changes, endings, state = unpack(KEYS)
local key, value, ttl, most, new_epoch = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), ARGV[5]
local deadline, grace = tonumber(ARGV[6]), tonumber(ARGV[7])

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
-- A store that thaws runs the writes that waited for it. Their senders were told that they had failed.
if now > deadline then return -1 end

if value == '' then
  -- It is a change even if there is no value: a replica may be about to bring back one that was lost.
  redis.call('HDEL', values, key)
  redis.call('ZADD', endings, now + grace, key)
else
  if redis.call('HEXISTS', values, key) == 0 and redis.call('HLEN', values) >= most then return 0 end
  redis.call('HSET', values, key, string.format('%.0f %s %s', now, ttl, value))
  redis.call('ZADD', endings, now + ttl + grace, key)
end
redis.call('HSETNX', state, 'epoch', new_epoch)
redis.call('ZADD', changes, redis.call('HINCRBY', state, 'last', 1), key)
return 1
