-- Feeds the names args.ids to a pool, if args.from is the number of names that the pool has been fed so far.
-- Names that are not fresh are linked at once, so that no take has to skip them later. Returns how many names
-- the pool has now been fed.

local pool = args.pool
if (redis.call('HGET', key('pool', pool), 'epoch') or epoch) ~= epoch then dropPool(pool) end
checkStock(pool)
local fed = tonumber(redis.call('HGET', key('pool', pool), 'fed')) or 0
if args.from ~= fed then return fed end

for i, id in ipairs(args.ids) do
  local e, index = load(id), fed + i - 1
  if not e then
    redis.call('ZADD', key('pool', 'fresh', pool), index, id)
    redis.call('HSET', key('pool', pool), 'stocked', 1)
  else
    link(e, pool, index)
    fileInPool(e, pool)
    save(e)
  end
end
redis.call('HSET', key('pool', pool), 'epoch', epoch)
return redis.call('HINCRBY', key('pool', pool), 'fed', #args.ids)
