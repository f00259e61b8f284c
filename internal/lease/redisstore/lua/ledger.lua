-- What every script begins with: the layout of the keys, and the moves of a name
-- between its states.
--
--   PREFIX:meta                     hash  format, epoch, order
--   PREFIX:names                    hash  id -> entry, for each name that is not fresh
--   PREFIX:state:STATE              zset  id -> rank
--   PREFIX:owner:STATE:HOST:OWNER   zset  id -> index in the pool it was last taken from
--   PREFIX:pool:POOL                hash  fed: how many names the pool was given; linked;
--                                         epoch; stocked: its fresh set is not empty
--   PREFIX:pool:fresh:POOL          zset  id -> index, for names that may be fresh
--   PREFIX:pool:STATE:POOL          zset  id -> rank, for linked names
--   PREFIX:take:PROXY:TICKET        text  the id that a take got, or '' if it was abandoned
--   PREFIX:alive:PROXY              text  'listening' on its channel, or only 'polling'
--   PREFIX:mail:PROXY               list  notices that its channel could not carry
--   PREFIX:notes, PREFIX:turn:KEY         see notes.go
--
-- An id is "NAME HOST". Each name that a pool was fed is either in its fresh set,
-- or linked: noted in the name's entry, which gives it back when it is deleted.
-- So pools may overlap, and none is ever walked.
--
-- The rank of a name in use is when its lease ends, that of a resting name when
-- it wakes, and that of a remembered name its place in the order of last use.
--
-- Any key may be evicted. The entries are the truth: a member of a set that they
-- do not bear out is dropped when it is met, and tick.lua puts back what is missing.
-- If the entries or meta go, a new epoch has the proxies report again and the pools
-- start over.

local FORMAT = 1
local IN_USE, REMEMBERED, RESTING = 'in use', 'remembered', 'resting'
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

-- filed returns the entry of a set's member, if it is in the state that the set is for.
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

-- unfile takes an entry out of the sets that its state and owner put it in.
local function unfile(e)
  if not e.state then return end
  redis.call('ZREM', key('state', e.state), e.id)
  if e.owner then
    redis.call('ZREM', key('owner', e.state, e.host, e.owner), e.id)
  end
  for pool in pairs(e.pools) do
    redis.call('ZREM', key('pool', e.state, pool), e.id)
  end
end

local function fileInPool(e, pool)
  if e.state ~= IN_USE then
    redis.call('ZADD', key('pool', e.state, pool), e.rank, e.id)
  end
end

local function move(e, state, owner, rank, since)
  unfile(e)
  e.state, e.owner, e.rank, e.since = state, owner, rank, since or now
  if state ~= IN_USE then
    e.proxy, e.ticket, e.session, e.former, e.ousted = nil, nil, nil, nil, nil
  end
  redis.call('ZADD', key('state', state), rank, e.id)
  if owner then
    redis.call('ZADD', key('owner', state, e.host, owner), e.index, e.id)
  end
  for pool in pairs(e.pools) do
    fileInPool(e, pool)
  end
  save(e)
end

local function dropPool(pool)
  redis.call('UNLINK', key('pool', pool), key('pool', 'fresh', pool))
end

-- checkStock has a pool fed again if its fresh set has been lost.
local function checkStock(pool)
  if redis.call('EXISTS', key('pool', 'fresh', pool)) == 0 and redis.call('HDEL', key('pool', pool), 'stocked') == 1 then
    redis.call('HDEL', key('pool', pool), 'fed')
  end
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

-- hold leases a name to one of the caller's sessions.
local function hold(e, holder)
  if e.state == REMEMBERED then
    e.former = { owner = e.owner, rank = e.rank, since = e.since }
  elseif e.state ~= IN_USE or e.owner ~= holder.owner then
    e.former = { owner = e.owner }
  end
  e.proxy, e.ticket, e.session, e.index = caller.proxy, holder.ticket, holder.session, holder.index
  move(e, IN_USE, holder.owner, now + caller.leaseTime)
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
