-- Leases the best name of a pool. Only the proxy can compute a pool's names, so
-- the reply may be a question, to be answered in the next call:
--
--   {taken: id, ousted}   the name, and the session that must make way, if any
--   {feed: n}             send the names from index n on, as args.from and args.ids
--   {locate: ids}         send their indexes, or -1, in args.located
--   {contested: true}     another takeover of the owner's name is under way
--   {again: true}         there was too much to do in one step
--   {}                    no name is left, or the caller has stopped waiting

local pool, holder = args.pool, args.holder
if redis.call('EXISTS', receipt(holder.ticket)) == 1 then return '{}' end

local fresh = key('pool', 'fresh', pool)
local tried = {}
for _, id in ipairs(args.tried or {}) do tried[id] = true end

local function grant(e, index)
  holder.index = index
  hold(e, holder)
  redis.call('SET', receipt(holder.ticket), e.id, 'PX', caller.leaseTime)
  return { taken = e.id, index = index, ousted = e.ousted }
end

-- tell gives another proxy a notice, and reports whether that proxy lives.
local function tell(proxy, notice)
  local listeners = redis.pcall('PUBLISH', key('proxy', proxy), notice) -- an error for a user with no channels
  if type(listeners) == 'number' and listeners > 0 then return true end
  local alive = redis.call('GET', key('alive', proxy))
  if not alive or alive == 'listening' and listeners == 0 then return false end
  redis.call('RPUSH', key('mail', proxy), notice)
  redis.call('PEXPIRE', key('mail', proxy), 500) -- after which the heir has given up
  return true
end

-- oust takes a name from a session. If its proxy is dead, there is nothing to wait for.
local function oust(e, index)
  if e.ousted then return { contested = true } end
  if e.proxy == caller.proxy or tell(e.proxy, cjson.encode({ id = e.id, session = e.session, by = holder.session })) then
    e.ousted = { proxy = e.proxy, ticket = e.ticket, session = e.session }
  end
  return grant(e, index)
end

-- takeOwn gives take the lowest name that the holder's owner has in a state.
local function takeOwn(state, take)
  local PAGE = 32
  local owned, located = key('owner', state, args.host, holder.owner), args.located or {}
  for first = 0, redis.call('ZCARD', owned) - 1, PAGE do
    local best, lowest, unknown = nil, math.huge, {}
    for _, id in ipairs(redis.call('ZRANGE', owned, first, first + PAGE - 1)) do
      local e = filed(owned, id, state)
      if e and e.owner ~= holder.owner then
        redis.call('ZREM', owned, id)
      elseif e and not tried[id] then
        local index = e.pools[pool] or located[id]
        if not index then
          table.insert(unknown, id)
        elseif 0 <= index and index < lowest then
          best, lowest = e, index
        end
      end
    end
    if #unknown > 0 then return { locate = unknown } end
    if best then return take(best, lowest) end
  end
end

-- firstUntried returns the lowest member of a set that may be offered, and its score.
local function firstUntried(set)
  for i = 0, math.huge do
    local id, score = unpack(redis.call('ZRANGE', set, i, i, 'WITHSCORES'))
    if not id or not tried[id] then return id, tonumber(score) end
  end
end

local function takeFresh()
  if (redis.call('HGET', key('pool', pool), 'epoch') or epoch) ~= epoch then dropPool(pool) end
  checkStock(pool)
  local fed = tonumber(redis.call('HGET', key('pool', pool), 'fed')) or 0
  if args.ids and args.from == fed then
    for i, id in ipairs(args.ids) do
      redis.call('ZADD', fresh, fed + i - 1, id)
    end
    fed = redis.call('HINCRBY', key('pool', pool), 'fed', #args.ids)
  end
  for _ = 0, STEP do
    local id, index = firstUntried(fresh)
    if not id then return fed < args.size and { feed = fed } end
    redis.call('ZREM', fresh, id)
    redis.call('HSET', key('pool', pool), 'epoch', epoch, 'stocked', 1)
    if redis.call('EXISTS', fresh) == 0 then redis.call('HDEL', key('pool', pool), 'stocked') end
    local e = load(id) or blank(id)
    if not e.pools[pool] then -- else the pool's patterns overlap
      e.pools[pool] = index
      redis.call('HINCRBY', key('pool', pool), 'linked', 1)
    end
    if not e.state then return grant(e, index) end
    fileInPool(e, pool)
    save(e)
  end
  return { again = true }
end

local function takeOldest(state)
  local set = key('pool', state, pool)
  for _ = 0, STEP do
    local id = firstUntried(set)
    if not id then return end
    local e = filed(set, id, state)
    if e and e.pools[pool] then return grant(e, e.pools[pool]) end
    redis.call('ZREM', set, id)
  end
  return { again = true }
end

local reply = not sweep() and { again = true }
  or args.takeover and takeOwn(IN_USE, oust)
  or holder.owner and takeOwn(REMEMBERED, grant)
  or takeFresh()
  or not args.optional and (takeOldest(REMEMBERED) or takeOldest(RESTING))
if not reply and not redis.call('HGET', key('pool', pool), 'linked') then
  dropPool(pool)
end
return cjson.encode(reply or {})
