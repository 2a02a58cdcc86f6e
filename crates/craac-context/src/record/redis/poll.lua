-- Deletes up to one page of expired records, and returns one page of the changes numbered above `after`.
local after, page_size, is_comparing = ARGV[1], tonumber(ARGV[2]), ARGV[3] == '1'

-- This write changes nothing. It makes the poll fail on a store that could not take a revocation.
redis.call('HDEL', state, '')

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
-- The caller may hold records that the store has lost, so the others must not yet take the store to be whole.
if is_comparing then redis.call('HSET', state, 'compared', string.format('%.0f', now)) end
local epoch, last, compared = unpack(redis.call('HMGET', state, 'epoch', 'last', 'compared'))

local expired = redis.call('ZRANGEBYSCORE', endings, '-inf', now, 'LIMIT', 0, page_size)
if #expired > 0 then
  redis.call('HDEL', records, unpack(expired))
  redis.call('ZREM', changes, unpack(expired))
  redis.call('ZREM', endings, unpack(expired))
end

local keys = redis.call('ZRANGEBYSCORE', changes, '(' .. after, '+inf', 'LIMIT', 0, page_size)
local values = #keys > 0 and redis.call('HMGET', records, unpack(keys)) or {}
for i = 1, #keys do values[i] = values[i] or '' end
local next_after = #keys == page_size and redis.call('ZSCORE', changes, keys[#keys]) or last
local since_compared = math.abs(now - (tonumber(compared) or 0))
-- Two long strings are much quicker to read than thousands of short ones. No UTF-8 text has the byte 255.
return {
  epoch or '', tonumber(last) or 0, tonumber(next_after) or 0, since_compared,
  #keys, table.concat(keys, '\255'), table.concat(values, '\255'),
}
