-- Deletes up to one page of expired signals, and returns one page of the changes numbered above `after`.
local values, changes, endings, state = unpack(KEYS)
local after, page_size = ARGV[1], ARGV[2]

-- This write changes nothing. It makes the poll fail on a store that could not record a withdrawal, such as a
-- read-only replica.
redis.call('HDEL', state, '')

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local epoch, last, forgotten = unpack(redis.call('HMGET', state, 'epoch', 'last', 'forgotten'))
forgotten = tonumber(forgotten) or 0

local expired = redis.call('ZRANGEBYSCORE', endings, '-inf', now, 'LIMIT', 0, page_size)
if #expired > 0 then
  for _, key in ipairs(expired) do
    forgotten = math.max(forgotten, tonumber(redis.call('ZSCORE', changes, key)) or 0)
  end
  redis.call('HDEL', values, unpack(expired))
  redis.call('ZREM', changes, unpack(expired))
  redis.call('ZREM', endings, unpack(expired))
  redis.call('HSET', state, 'forgotten', string.format('%.0f', forgotten))
end

local found = redis.call('ZRANGEBYSCORE', changes, '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, page_size)
local rows = {}
for i = 1, #found, 2 do
  local value = redis.call('HGET', values, found[i])
  -- A withdrawal has no stored value, so the caller derives its time from its score in `endings`.
  local forget_at = not value and tonumber(redis.call('ZSCORE', endings, found[i])) or 0
  rows[#rows + 1] = { found[i], tonumber(found[i + 1]), value or '', forget_at }
end
return { epoch or '', tonumber(last) or 0, forgotten, now, rows }
