-- Every script begins with this file. It defines the layout of the keys, and the functions that move a name
-- between its states.
--
--   PREFIX:meta                     hash  format, epoch, order
--   PREFIX:names                    hash  id -> entry, for each name that is not fresh
--   PREFIX:state:STATE              zset  id -> rank
--   PREFIX:owner:STATE:HOST:OWNER   zset  id -> index in the pool it was last taken from
--   PREFIX:borrower:HOST:CLIENT     zset  the same, for the names that a client has on loan
--   PREFIX:pool:POOL                hash  fed: how many names the pool was given; linked;
--                                         epoch; stocked: its fresh set is not empty
--   PREFIX:pool:fresh:POOL          zset  id -> index, for names that may be fresh
--   PREFIX:pool:STATE:POOL          zset  id -> rank, for linked names; of those in use,
--                                         only the ones on loan, under the state 'lent'
--   PREFIX:take:PROXY:TICKET        text  the id that a take got, or '' if it was abandoned
--   PREFIX:released:ID              text  an administrator made the name fresh, so no proxy may recall it
--   PREFIX:alive:PROXY              text  'listening' on its channel, or only 'polling'
--   PREFIX:mail:PROXY               list  notices that its channel could not carry
--   PREFIX:notes, PREFIX:turn:KEY         see notes.go
--
-- An id is "NAME HOST". The proxy feeds a pool its names in batches, as they are needed. Each name that a pool
-- has been fed is either in the pool's fresh set, or is linked: the name's entry notes the pool, and puts the
-- name back in the fresh set when the entry is deleted. So pools may overlap, and no script has to walk a
-- whole pool.
--
-- The rank of a name in use is the time when its lease ends. The rank of a resting name is the time when its
-- rest ends. The rank of a remembered name is its place in the order of last use.
--
-- A name on loan keeps its owner, and its entry has a field loan. Earlier releases share this format and
-- ignore that field, so it is valid only while its session has the name. The same goes for the field origin,
-- which has the address of the session's client. During a takeover, the field ousted names the session that
-- has lost the name and has yet to end.
--
-- Redis may evict any key. The entries are authoritative, and the sets are only indexes. A set member that its
-- entry does not confirm is dropped when a script meets it, and tick.lua puts back members that are missing.
-- If the entries or meta are lost, the epoch changes. That makes the proxies report their names again, and the
-- pools start over.

local FORMAT = 1
local IN_USE, REMEMBERED, RESTING = 'in use', 'remembered', 'resting'
local LENT = 'lent' -- not a state, but the name of a pool's set
local STEP = 256 -- the most names that a script may sweep or pass over

local meta = KEYS[1]
local caller = cjson.decode(ARGV[1])
local args = cjson.decode(ARGV[2])

local format, epoch = unpack(redis.call('HMGET', meta, 'format', 'epoch'))
if format and tonumber(format) ~= FORMAT then
  return redis.error_reply('FORMAT ' .. format)
end

local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function key(...)
  return caller.prefix .. ':' .. table.concat({ ... }, ':')
end

if epoch and redis.call('EXISTS', key('names')) == 0
  and redis.call('UNLINK', key('state', IN_USE), key('state', REMEMBERED), key('state', RESTING)) > 0 then
  epoch = redis.sha1hex(epoch)
  redis.call('HSET', meta, 'epoch', epoch)
end
if caller.epoch and caller.epoch ~= epoch then
  return redis.error_reply('EMPTIED since the last call')
end

local function receipt(ticket)
  return key('take', caller.proxy, string.format('%d', ticket))
end

local function load(id)
  local text = redis.call('HGET', key('names'), id)
  return text and cjson.decode(text)
end

-- filed returns the entry of a set's member, if the entry is in the state that the set is for. Otherwise it
-- removes the member from the set.
local function filed(set, id, state)
  local e = load(id)
  if e and e.state == state then return e end
  redis.call('ZREM', set, id)
end

local function save(e)
  redis.call('HSET', key('names'), e.id, cjson.encode(e))
end

local function blank(id)
  return { id = id, host = id:match(' (.*)'), pools = {} }
end

local function loanOf(e)
  return e.state == IN_USE and e.loan and e.loan.session == e.session and e.loan
end

-- poolSet returns the set that an entry belongs in for one of its pools, if any.
local function poolSet(e, pool)
  if e.state ~= IN_USE then return key('pool', e.state, pool) end
  return loanOf(e) and key('pool', LENT, pool)
end

local function borrowerSet(e)
  local loan = loanOf(e)
  return loan and loan.borrower and key('borrower', e.host, loan.borrower)
end

-- unfile takes an entry out of the sets that its state and owner put it in.
local function unfile(e)
  if not e.state then return end
  redis.call('ZREM', key('state', e.state), e.id)
  if e.owner then
    redis.call('ZREM', key('owner', e.state, e.host, e.owner), e.id)
  end
  if borrowerSet(e) then redis.call('ZREM', borrowerSet(e), e.id) end
  for pool in pairs(e.pools) do
    local set = poolSet(e, pool)
    if set then redis.call('ZREM', set, e.id) end
  end
end

local function fileInPool(e, pool)
  local set = poolSet(e, pool)
  if set then redis.call('ZADD', set, e.rank, e.id) end
end

-- file puts an entry that is in no set into a state.
local function file(e, state, owner, rank, since)
  e.state, e.owner, e.rank, e.since = state, owner, rank, since or now
  if state ~= IN_USE then
    e.proxy, e.ticket, e.session, e.former, e.ousted, e.loan, e.origin = nil, nil, nil, nil, nil, nil, nil
  end
  redis.call('ZADD', key('state', state), rank, e.id)
  if owner then
    redis.call('ZADD', key('owner', state, e.host, owner), e.index, e.id)
  end
  if borrowerSet(e) then redis.call('ZADD', borrowerSet(e), e.index, e.id) end
  for pool in pairs(e.pools) do
    fileInPool(e, pool)
  end
  save(e)
end

local function move(e, state, owner, rank, since)
  unfile(e)
  file(e, state, owner, rank, since)
end

local function dropPool(pool)
  redis.call('UNLINK', key('pool', pool), key('pool', 'fresh', pool))
end

-- checkStock makes the proxy feed a pool again from its start if the pool's fresh set has been lost.
local function checkStock(pool)
  if redis.call('EXISTS', key('pool', 'fresh', pool)) == 0 and redis.call('HDEL', key('pool', pool), 'stocked') == 1 then
    redis.call('HDEL', key('pool', pool), 'fed')
  end
end

-- link notes a pool in an entry, which the caller must save. The entry may have the pool already, as when the
-- pool's patterns overlap.
local function link(e, pool, index)
  if e.pools[pool] then return end
  e.pools[pool] = index
  redis.call('HINCRBY', key('pool', pool), 'linked', 1)
end

-- forget makes a name fresh.
local function forget(e)
  unfile(e)
  redis.call('HDEL', key('names'), e.id)
  for pool, index in pairs(e.pools) do
    if redis.call('HINCRBY', key('pool', pool), 'linked', -1) > 0 then
      checkStock(pool)
      redis.call('ZADD', key('pool', 'fresh', pool), index, e.id)
      redis.call('HSET', key('pool', pool), 'stocked', 1)
    else
      dropPool(pool)
    end
  end
end

-- free ends a name's use or rest. It is remembered if it has an owner.
local function free(e, owner, rank, since)
  if not owner then return forget(e) end
  move(e, REMEMBERED, owner, rank or redis.call('HINCRBY', meta, 'order', 1), since)
  if redis.call('ZCARD', key('state', REMEMBERED)) > caller.maxRemembered then
    local oldest = filed(key('state', REMEMBERED), redis.call('ZRANGE', key('state', REMEMBERED), 0, 0)[1], REMEMBERED)
    if oldest then forget(oldest) end
  end
end

-- hold leases a name to one of the caller's sessions. It is on loan unless the
-- holder's client is to be its owner.
local function hold(e, holder, owner)
  unfile(e)
  if not e.state then redis.call('DEL', key('released', e.id)) end
  if e.state == REMEMBERED then
    e.former = { owner = e.owner, rank = e.rank, since = e.since }
  else -- if the name was in use, assume that the host accepted it, so its owner stands
    e.former = { owner = e.owner }
  end
  e.proxy, e.ticket, e.session, e.index = caller.proxy, holder.ticket, holder.session, holder.index
  e.origin = holder.address and { session = holder.session, address = holder.address }
  e.loan = holder.client ~= owner and { session = holder.session, borrower = holder.client } or nil
  file(e, IN_USE, owner, now + caller.leaseTime)
end

-- sweep frees names whose lease or rest is over, and reports whether that was all.
local function sweep()
  for _, state in ipairs({ IN_USE, RESTING }) do
    local due = redis.call('ZRANGEBYSCORE', key('state', state), '-inf', now, 'LIMIT', 0, STEP)
    for _, id in ipairs(due) do
      local e = filed(key('state', state), id, state)
      if e then free(e, e.owner) end
    end
    if #due == STEP then return false end
  end
  return true
end
