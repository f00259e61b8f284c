-- Leases the best name of a pool. Only the proxy can compute a pool's names, so
-- the reply may be a question, to be answered in the next call:
--
--   {taken: id, ...}      the name, its owner now and before, and in a takeover
--                         the session that must end
--   {feed: n}             send the names from index n on, as args.from and args.ids
--   {locate: ids}         send their indexes, or -1, in args.located
--   {contested: true}     another takeover of the owner's name is under way
--   {again: true}         there was too much to do in one step
--   {}                    no name is left, or the caller has stopped waiting
--
-- With args.foresee, the name is described as it is, and no name changes its state.

local pool, holder = args.pool, args.holder
if redis.call('EXISTS', receipt(holder.ticket)) == 1 then return '{}' end

local fresh = key('pool', 'fresh', pool)
local client = holder.client

local function setOf(ids)
  local set = {}
  for _, id in ipairs(ids or {}) do set[id] = true end
  return set
end
local tried, avoided = setOf(args.tried), setOf(args.avoided)

local function describe(e)
  return { taken = e.id, state = e.state, owner = e.owner, session = e.session, onLoan = loanOf(e) and true or false }
end

local function grant(e, index, owner)
  if args.foresee then return describe(e) end
  holder.index = index
  hold(e, holder, owner)
  redis.call('SET', receipt(holder.ticket), e.id, 'PX', caller.leaseTime)
  return { taken = e.id, index = index, owner = owner, former = e.former.owner, ousted = e.ousted }
end

-- reach publishes a notice for another proxy, and returns 'heard', 'polling' or, if
-- that proxy is dead, nothing.
local function reach(proxy, notice)
  local listeners = redis.pcall('PUBLISH', key('proxy', proxy), notice) -- an error for a user with no channels
  if type(listeners) == 'number' and listeners > 0 then return 'heard' end
  local alive = redis.call('GET', key('alive', proxy))
  if alive and not (alive == 'listening' and listeners == 0) then return 'polling' end
end

-- notify gives another proxy a notice, and reports whether that proxy is alive.
local function notify(proxy, notice)
  local reached = reach(proxy, notice)
  if reached == 'polling' then
    redis.call('RPUSH', key('mail', proxy), notice)
    redis.call('PEXPIRE', key('mail', proxy), 500) -- by then the new session has stopped waiting
  end
  return reached
end

-- takeFromSession takes a name from the session that holds it. If that session's proxy is dead, the new
-- session has nothing to wait for.
local function takeFromSession(e, index)
  if args.foresee then return describe(e) end
  if e.ousted then return { contested = true } end
  if e.proxy == caller.proxy or notify(e.proxy, cjson.encode({ id = e.id, session = e.session, by = holder.session })) then
    e.ousted = { proxy = e.proxy, ticket = e.ticket, session = e.session, origin = e.origin }
  end
  local reply = grant(e, index, e.owner)
  reply.takenOver = true
  return reply
end

-- unlocated collects the names whose index in the pool is not known. The proxy is asked for those indexes.
local unlocated = {}

-- lowest returns the entry and the index of the set's member that is lowest in the pool, among those that the
-- function fits accepts. It drops from the set any member that is not in the state, or that the function
-- belongs rejects.
local function lowest(set, state, belongs, fits)
  local PAGE, located = 32, args.located or {}
  for first = 0, redis.call('ZCARD', set) - 1, PAGE do
    local best, bestIndex = nil, math.huge
    for _, id in ipairs(redis.call('ZRANGE', set, first, first + PAGE - 1)) do
      local e = filed(set, id, state)
      if e and not belongs(e) then
        redis.call('ZREM', set, id)
      elseif e then
        local index = e.pools[pool] or located[id]
        if not index then
          table.insert(unlocated, id)
        elseif 0 <= index and index < bestIndex and (not fits or fits(e)) then
          best, bestIndex = e, index
        end
      end
    end
    if best or #unlocated > 0 then return best, bestIndex end
  end
end

local function lowestOwn(state, fits)
  return lowest(key('owner', state, args.host, client), state, function(e) return e.owner == client end, fits)
end

local function takeOver()
  local e, index = lowestOwn(IN_USE, function(e) return not loanOf(e) and not tried[e.id] end)
  if not e then
    local borrowed = key('borrower', args.host, client)
    e, index = lowest(borrowed, IN_USE, function(e) return borrowerSet(e) == borrowed end, function(e) return not tried[e.id] end)
  end
  if #unlocated > 0 then return { locate = unlocated } end
  return e and takeFromSession(e, index)
end

-- If takeOwn can take none of the client's names, it leaves what it has found here for keeps.
local turnedDown, inUse, inUseIndex

local function takeOwn()
  local function fits(e)
    if not tried[e.id] and not avoided[e.id] then return true end
    turnedDown = true
  end
  local e, index = lowestOwn(REMEMBERED, fits)
  local resting, restingIndex = lowestOwn(RESTING, fits)
  if resting and (not e or restingIndex < index) then e, index = resting, restingIndex end
  if not e then inUse, inUseIndex = lowestOwn(IN_USE) end
  if #unlocated > 0 then return { locate = unlocated } end
  return e and grant(e, index, client)
end

-- anyIn reports whether a set has a member that its entry confirms.
local function anyIn(set)
  for _ = 0, STEP do
    local id = redis.call('ZRANGE', set, 0, 0)[1]
    if not id then return false end
    local e = load(id)
    if e and poolSet(e, pool) == set then return true end
    redis.call('ZREM', set, id)
  end
  return true
end

-- keeps reports whether the client becomes the owner of a name. See lease.Store.
local function keeps(e, index)
  if turnedDown then return false end
  if inUse then
    -- If the proxy that holds the lease has died, the client is not really using that name.
    local lives = inUse.proxy == caller.proxy or reach(inUse.proxy, '')
    return not e.owner and lives and not loanOf(inUse) and not args.oneSession and index > inUseIndex
  end
  return not e.owner or not next(tried) and not anyIn(key('pool', RESTING, pool)) and not anyIn(key('pool', LENT, pool))
end

local function grantOther(e, index)
  if args.foresee then return describe(e) end
  if keeps(e, index) then return grant(e, index, client) end
  return grant(e, index, e.owner)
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
    if args.foresee and not load(id) then return describe(blank(id)) end
    redis.call('ZREM', fresh, id)
    redis.call('HSET', key('pool', pool), 'epoch', epoch, 'stocked', 1)
    if redis.call('EXISTS', fresh) == 0 then redis.call('HDEL', key('pool', pool), 'stocked') end
    local e = load(id) or blank(id)
    link(e, pool, index)
    if not e.state then return grantOther(e, index) end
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
    if e and e.pools[pool] then return grantOther(e, e.pools[pool]) end
    redis.call('ZREM', set, id)
  end
  return { again = true }
end

local reply = not sweep() and { again = true }
  or args.takeover and takeOver()
  or client and takeOwn()
  or takeFresh()
  or not args.optional and (takeOldest(REMEMBERED) or takeOldest(RESTING))
local leasedNothing = not reply or args.foresee and reply.taken
if leasedNothing and not redis.call('HGET', key('pool', pool), 'linked') then
  dropPool(pool)
end
return cjson.encode(reply or {})
