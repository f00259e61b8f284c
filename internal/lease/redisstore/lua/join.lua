-- Marks an empty store with the format and with args, a new epoch. Returns the
-- store's epoch, by which later calls notice that it has been emptied.

if not epoch then
  epoch = args
  redis.call('HSET', meta, 'format', FORMAT, 'epoch', epoch)
end
return epoch
