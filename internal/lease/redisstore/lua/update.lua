-- Applies a batch of reports on the names that the caller holds or has given up. An empty batch sweeps. A
-- report may come twice, or may be the first that the store hears of a name. Returns a notice for each of the
-- caller's sessions whose name has been taken over.

local notices = {}

local function ownsAny(owner, host)
  return redis.call('EXISTS', key('owner', IN_USE, host, owner), key('owner', REMEMBERED, host, owner), key('owner', RESTING, host, owner)) > 0
end

-- ownerAfter returns who owns a name that the caller has given out by itself. The
-- caller may not have known that the name had an owner, or that its new owner had a name.
local function ownerAfter(report, e)
  if e.owner then return e.owner end
  if report.provisional and report.owner and ownsAny(report.owner, e.host) then return nil end
  return report.owner
end

local function apply(report)
  local e = load(report.id) or blank(report.id)
  if report.news == 'recalled' and (e.state or redis.call('EXISTS', key('released', e.id)) == 1) then return end

  if e.state == IN_USE then
    if e.ousted and e.ousted.proxy == caller.proxy and e.ousted.ticket == report.ticket then
      if report.news == 'held' then
        table.insert(notices, cjson.encode({ id = e.id, session = report.session, by = e.session }))
      else
        e.ousted = nil
        save(e)
      end
      return
    end
    -- Tickets only rise. Ignore the report if the lease is another proxy's, or is newer than the report. An
    -- older lease is one that the caller no longer knows of, and is replaced below.
    if e.proxy ~= caller.proxy or e.ticket > report.ticket then return end
  end
  if e.ticket ~= report.ticket then hold(e, report, ownerAfter(report, e)) end

  if report.news == 'held' then
    redis.call('ZADD', key('state', IN_USE), now + caller.leaseTime, e.id)
  elseif report.news == 'returned' and e.ousted then
    if loanOf(e) then e.loan.session = e.ousted.session end
    e.origin = e.ousted.origin or e.origin -- an earlier release leaves it in place
    e.proxy, e.ticket, e.session, e.ousted = e.ousted.proxy, e.ousted.ticket, e.ousted.session, nil
    save(e)
  elseif report.news == 'declined' then
    free(e, e.former.owner, e.former.rank, e.former.since)
  elseif report.news == 'rested' then
    move(e, RESTING, e.former.owner, now + caller.restTime)
  else
    free(e, e.owner)
  end
end

-- abandon undoes a take, or stops it if it has yet to run.
local function abandon(report)
  local id = redis.call('GET', receipt(report.ticket))
  redis.call('SET', receipt(report.ticket), '', 'PX', caller.leaseTime)
  local e = id and load(id)
  if e and e.proxy == caller.proxy and e.ticket == report.ticket then
    apply({ id = id, ticket = report.ticket, news = e.ousted and 'returned' or 'declined' })
  end
end

for _, report in ipairs(args) do
  if report.news == 'abandoned' then abandon(report) else apply(report) end
end
if #args == 0 then sweep() end
return notices
