// Calls to the admin API. The token travels only in the Authorization header.

const storageKey = 'tn5250proxy.token';
const patience = 10_000; // milliseconds

export const token = {
  get: () => sessionStorage.getItem(storageKey),
  set: value => sessionStorage.setItem(storageKey, value),
  forget: () => sessionStorage.removeItem(storageKey),
};

// An ApiError's status is 0 if the proxy did not answer.
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

async function call(path, options, read) {
  let response;
  try {
    // A relative path also works where a reverse proxy puts the console in a folder.
    response = await fetch(`.${path}`, {
      signal: AbortSignal.timeout(patience),
      cache: 'no-store',
      ...options,
      headers: {Authorization: `Bearer ${token.get()}`, ...options.headers},
    });
    if (response.ok) return await read(response);
  } catch {
    throw new ApiError(0, 'the proxy does not answer');
  }
  const body = await response.json().catch(() => ({}));
  throw new ApiError(response.status, body.error ?? `the answer was HTTP ${response.status}`);
}

const json = response => response.json();

export const get = (path, query) => call(query ? `${path}?${new URLSearchParams(query)}` : path, {}, json);
export const remove = path => call(path, {method: 'DELETE'}, () => {});
export const post = (path, body) =>
  call(path, {method: 'POST', headers: {'Content-Type': 'application/json'}, body: JSON.stringify(body)}, json);

// file has no time limit, since a job may be large.
export const file = path => call(path, {signal: null}, response => response.blob());

// orElse makes a handler that gives fallback in place of an error with one status.
export const orElse = (status, fallback) => error => {
  if (error.status !== status) throw error;
  return fallback;
};
