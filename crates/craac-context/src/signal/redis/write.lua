-- Stores a signal, or withdraws it if the value is empty.
-- Returns 1 on success, 0 if the store is full, and -1 if the deadline has passed.
local values, changes, endings, state = unpack(KEYS)
local key, value, ttl, max_signals, new_epoch = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4]), ARGV[5]
local deadline, grace = tonumber(ARGV[6]), tonumber(ARGV[7])

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
-- A store that resumes after a stall runs the writes that were queued. Their senders have already been told
-- that they failed, so they must not take effect.
if now > deadline then return -1 end

if value == '' then
  -- Record the withdrawal even if there is no value, because a craac instance may be about to restore a value
  -- that the store lost.
  redis.call('HDEL', values, key)
  redis.call('ZADD', endings, now + grace, key)
else
  if redis.call('HEXISTS', values, key) == 0 and redis.call('HLEN', values) >= max_signals then return 0 end
  redis.call('HSET', values, key, string.format('%.0f %s %s', now, ttl, value))
  redis.call('ZADD', endings, now + ttl + grace, key)
end
redis.call('HSETNX', state, 'epoch', new_epoch)
redis.call('ZADD', changes, redis.call('HINCRBY', state, 'last', 1), key)
return 1
