// Pages of other origins may call the server only if its command line names them.
import assert from 'node:assert/strict';
import test from 'node:test';
import { setting } from './client.js';

async function allowedOrigin(server, path, origin, method) {
  const headers = { origin, 'access-control-request-method': 'GET', 'access-control-request-headers': 'content-type' };
  return (await fetch(setting(server) + path, { method, headers })).headers.get('access-control-allow-origin');
}

test('only the origin that was named is allowed, for a refusal too', async () => {
  const named = setting('ALLOWED_ORIGIN');
  const tooDeep = `Employees?${encodeURIComponent('{"expand":["Manager.Manager.Manager"]}')}`;
  for (const [path, method] of [
    ['Regions', 'OPTIONS'],
    ['Regions', 'GET'],
    [tooDeep, 'GET'],
  ]) {
    assert.equal(await allowedOrigin('TEST_ENDPOINTS_URL', path, named, method), named);
    assert.equal(await allowedOrigin('TEST_ENDPOINTS_URL', path, 'http://other.example', method), null);
    assert.equal(await allowedOrigin('READ_URL', path, named, method), null);
  }
});
