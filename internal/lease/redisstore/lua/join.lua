-- If the store is empty, marks it with the format and with a new epoch, which args gives. Returns the store's
-- epoch. Later calls pass the epoch back, and so notice if the store has been emptied since.

if not epoch then
  epoch = args
  redis.call('HSET', meta, 'format', FORMAT, 'epoch', epoch)
  local last = redis.call('ZRANGE', key('state', REMEMBERED), -1, -1, 'WITHSCORES')[2]
  if last then redis.call('HSET', meta, 'order', last) end -- only meta was lost
end
return epoch
