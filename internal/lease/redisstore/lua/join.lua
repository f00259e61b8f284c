-- Marks an empty store with the format and with args, a new epoch. Returns the
-- store's epoch, by which later calls notice that it has been emptied.

if not epoch then
  epoch = args
  redis.call('HSET', meta, 'format', FORMAT, 'epoch', epoch)
  local last = redis.call('ZRANGE', key('state', REMEMBERED), -1, -1, 'WITHSCORES')[2]
  if last then redis.call('HSET', meta, 'order', last) end -- only meta was lost
end
return epoch
