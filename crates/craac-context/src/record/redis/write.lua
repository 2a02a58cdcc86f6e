-- Replaces records, each only if it is still as the caller read it. A record takes four arguments: its key, the text
-- that was read (empty for none), the new text, and its expiry.
-- Returns 1 if all were written, 0 if some had changed, and -1 if the store is full.
local max_records, new_epoch = tonumber(ARGV[1]), ARGV[2]
local result = 1

for i = 3, #ARGV, 4 do
  local key, expected, text, expires = ARGV[i], ARGV[i + 1], ARGV[i + 2], ARGV[i + 3]
  if (redis.call('HGET', records, key) or '') ~= expected then
    result = 0
  elseif expected == '' and redis.call('HLEN', records) >= max_records then
    return -1
  else
    redis.call('HSET', records, key, text)
    redis.call('HSETNX', state, 'epoch', new_epoch)
    redis.call('ZADD', endings, expires, key)
    redis.call('ZADD', changes, redis.call('HINCRBY', state, 'last', 1), key)
  end
end
return result
