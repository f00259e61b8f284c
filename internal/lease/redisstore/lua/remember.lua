-- Gives each of args.names its owner. Returns three strings for each name: the lease.Verdict, and the owner
-- and the session that the name had before.

local function verdictOn(e, owner)
  if e.owner == owner then return 'kept' end
  if e.state == IN_USE then return 'busy' end
  if e.owner then return args.replace and 'replaced' or 'owned' end
  return redis.call('ZCARD', key('state', REMEMBERED)) < caller.maxRemembered and 'added' or 'full'
end

local results = {}
for _, name in ipairs(args.names) do
  local e = load(name.id) or blank(name.id)
  local verdict = verdictOn(e, name.owner)
  table.insert(results, verdict)
  table.insert(results, e.owner or '')
  table.insert(results, e.session or '')
  if verdict == 'added' or verdict == 'replaced' then
    redis.call('DEL', key('released', e.id))
    e.index = e.index or 0 -- its pool is not known until a client asks for it
    free(e, name.owner, nil, name.since)
  end
end
return results
