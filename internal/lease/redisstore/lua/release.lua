-- Makes the name args.id fresh. The name must not be in use, and must have the state and the owner that args
-- gives, if it gives them. Returns 'released', or else the reason why not: 'unknown', 'changed' or 'in use'.

sweep()
local e = load(args.id)
if not e then return 'unknown' end
if args.state and args.state ~= e.state or args.owner and args.owner ~= (e.owner or '') then return 'changed' end
if e.state == IN_USE then return 'in use' end
forget(e)
local YEAR = 365 * 24 * 60 * 60
redis.call('SET', key('released', e.id), '', 'EX', YEAR)
return 'released'
