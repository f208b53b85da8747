// A proxy in front of a daemon. Playwright can neither see nor answer a shared worker's requests.

import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, request } from 'node:http';
import { extname } from 'node:path';
import { pipeline } from 'node:stream';

const CONSOLE = new URL('../../src/console/', import.meta.url);
const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml' };

/**
 * Passes requests on to a daemon until `scope` ends. With CONSOLE_FROM_TREE set, the console's files come
 * from the working tree, under the daemon's own policy. `streams()` gives the token of each open `Watch`,
 * and the paths put in `missing` are not found.
 */
export async function front(scope, daemon) {
  const streams = new Map();
  const missing = new Set();
  const server = createServer((incoming, outgoing) => {
    const { url, method, headers } = incoming;
    if (missing.has(url)) return outgoing.writeHead(404).end();
    const name = url.slice(1) || 'index.html';
    const type = process.env.CONSOLE_FROM_TREE && TYPES[extname(name)];
    const onward = request(daemon.url + url, { method, headers, agent: false }, async (answer) => {
      if (type) {
        answer.resume();
        const policy = answer.headers['content-security-policy'];
        const file = await readFile(new URL(name, CONSOLE));
        outgoing.writeHead(200, { 'content-type': type, 'content-security-policy': policy }).end(file);
        return;
      }
      if (url === '/v1/Watch' && answer.statusCode === 200) {
        streams.set(outgoing, headers.authorization?.replace('Bearer ', '') ?? '');
      }
      pipeline(answer, outgoing.writeHead(answer.statusCode, answer.headers), () => {});
    });
    onward.on('error', () => outgoing.destroy());
    outgoing.on('close', () => {
      streams.delete(outgoing);
      onward.destroy();
    });
    return incoming.pipe(onward);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  scope.after(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  return { url, missing, isFront: true, streams: () => [...streams.values()].sort() };
}
