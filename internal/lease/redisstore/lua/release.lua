-- Makes the name args.id fresh, if it has any state and owner that args gives, and
-- is not in use. Returns 'released', or else why not: 'unknown', 'changed' or 'in use'.

sweep()
local e = load(args.id)
if not e then return 'unknown' end
if args.state and args.state ~= e.state or args.owner and args.owner ~= (e.owner or '') then return 'changed' end
if e.state == IN_USE then return 'in use' end
forget(e)
local YEAR = 365 * 24 * 60 * 60
redis.call('SET', key('released', e.id), '', 'EX', YEAR)
return 'released'
