-- Both scripts begin with this.
local records, changes, endings, state = unpack(KEYS)

-- Replicas find records through `changes`. If it alone were evicted, a new replica would take the store to be empty.
if redis.call('HLEN', records) > 0 and #redis.call('ZRANGEBYSCORE', changes, '-inf', '+inf', 'LIMIT', 0, 1) == 0 then
  return redis.error_reply('ERR ' .. changes .. ' is lost; delete ' .. records .. ' and ' .. state
    .. ', and the replicas write back what they hold')
end

