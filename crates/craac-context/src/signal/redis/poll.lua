-- Forgets a page of the signals that have ended, and gives a page of the changes after the one given.
local values, changes, endings, state = unpack(KEYS)
local after, page = ARGV[1], ARGV[2]

-- This write changes nothing. It fails on a store that could not take a withdrawal, such as a replica.
redis.call('HDEL', state, '')

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local epoch, last, forgotten = unpack(redis.call('HMGET', state, 'epoch', 'last', 'forgotten'))
forgotten = tonumber(forgotten) or 0

local ended = redis.call('ZRANGEBYSCORE', endings, '-inf', now, 'LIMIT', 0, page)
if #ended > 0 then
  for _, key in ipairs(ended) do
    forgotten = math.max(forgotten, tonumber(redis.call('ZSCORE', changes, key)) or 0)
  end
  redis.call('HDEL', values, unpack(ended))
  redis.call('ZREM', changes, unpack(ended))
  redis.call('ZREM', endings, unpack(ended))
  redis.call('HSET', state, 'forgotten', string.format('%.0f', forgotten))
end

local found = redis.call('ZRANGEBYSCORE', changes, '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, page)
local rows = {}
for i = 1, #found, 2 do
  local value = redis.call('HGET', values, found[i])
  -- A withdrawal has no value to hold its time, but its ending tells it.
  local ending = not value and tonumber(redis.call('ZSCORE', endings, found[i])) or 0
  rows[#rows + 1] = { found[i], tonumber(found[i + 1]), value or '', ending }
end
return { epoch or '', tonumber(last) or 0, forgotten, now, rows }
