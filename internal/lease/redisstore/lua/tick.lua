-- Each proxy calls this script at regular intervals. It sweeps, records that the proxy is alive, and checks
-- that args.count more entries, from args.cursor on, are in all their sets. Returns the next cursor, the
-- number of members that were missing, and then the proxy's mail.

sweep()

local alive = key('alive', caller.proxy)
if redis.call('PTTL', alive) < 1000 then
  local listeners = redis.pcall('PUBLISH', key('proxy', caller.proxy), '')
  redis.call('SET', alive, type(listeners) == 'number' and listeners > 0 and 'listening' or 'polling', 'PX', 2000)
end

local cursor, found = unpack(redis.call('HSCAN', key('names'), args.cursor, 'COUNT', args.count))
local missing = 0
local function check(set, score, id)
  missing = missing + redis.call('ZADD', set, 'NX', score, id)
end
for i = 2, #found, 2 do
  local e = cjson.decode(found[i])
  -- A renewal is recorded only in the set, so a lease that is missing from it gets a whole new term.
  check(key('state', e.state), e.state == IN_USE and now + caller.leaseTime or e.rank, e.id)
  if e.owner then check(key('owner', e.state, e.host, e.owner), e.index, e.id) end
  if borrowerSet(e) then check(borrowerSet(e), e.index, e.id) end
  for pool in pairs(e.pools) do
    local set = poolSet(e, pool)
    if set then check(set, e.rank, e.id) end
  end
end

local mail = redis.call('LRANGE', key('mail', caller.proxy), 0, -1)
if #mail > 0 then redis.call('DEL', key('mail', caller.proxy)) end
return { cursor, tostring(missing), unpack(mail) }
