// One request to the daemon, from a page or from the worker.

/** From this file's own address, so that a proxy may put the console under any path. */
const SERVICE = new URL('v1/', import.meta.url);

/** An answer from the daemon that is not a success. */
export class Refusal extends Error {
  /**
   * @param {number} status The HTTP status.
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * @param {string} name
 * @param {string} token Empty for none.
 * @param {RequestInit} init
 */
export async function request(name, token, init) {
  const headers = new Headers(init.headers);
  if (token) headers.set('authorization', `Bearer ${token}`);
  const response = await fetch(new URL(name, SERVICE), { ...init, headers });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.message ?? `the daemon answered with status ${response.status}`);
}
