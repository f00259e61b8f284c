-- Makes the name whose id is args fresh, unless it is in use. Returns the state
-- that it had, or nothing if it was fresh already.

sweep()
local e = load(args)
if not e then return '' end
if e.state ~= IN_USE then
  forget(e)
  local YEAR = 365 * 24 * 60 * 60
  redis.call('SET', key('released', e.id), '', 'EX', YEAR)
end
return e.state
