// What the tests share. Each has a server and a browser profile of its own, and fails if a page throws.
//
// NORTHWIND and CHROMIUM are the paths of those programs. With SCREENSHOTS, pictures of the desk go into that folder.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { after, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';

export const API = '**/breeze/**';
export const ROOT = path.join(import.meta.dirname, '..');
const PATIENCE = 30_000;

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM,
  args: ['--disable-gpu', '--disable-quic'],
});
after(() => browser.close());

async function startServer(t) {
  const options = ['serve', '--listen', '127.0.0.1:0', '--seed', path.join(ROOT, 'seed')];
  const server = spawn(process.env.NORTHWIND, options);
  t.after(() => server.kill());
  let log = '';
  server.stderr.on('data', (text) => (log += text));
  const ended = once(server, 'close').then(() => [null]);
  const [line] = await Promise.race([once(createInterface(server.stdout), 'line'), ended]);
  assert.ok(line, `the server did not start: ${log}`);
  return { service: line.split(' ').at(-1), stopServer: () => server.kill() && ended };
}

export function scenario(name, run) {
  test(name, { timeout: 4 * PATIENCE }, async (t) => {
    const { service, stopServer } = await startServer(t);
    const thrown = [];
    const profile = async (options) => {
      const viewport = { width: 1280, height: 800 };
      const context = await browser.newContext({ baseURL: new URL(service).origin, locale: 'en-US', viewport, ...options });
      t.after(() => context.close());
      context.setDefaultTimeout(PATIENCE);
      context.on('weberror', (error) => thrown.push(error.error()));
      return context;
    };
    /** The rows that the server has. */
    const stored = async (resource, where) => {
      const reply = await fetch(`${service}${resource}?${encodeURIComponent(JSON.stringify({ where }))}`);
      return reply.json();
    };
    try {
      await run({ context: await profile(), profile, stored, service, stopServer });
    } finally {
      assert.deepEqual(thrown, []);
    }
  });
}

/** Waits until `read` gives what is expected. */
export async function eventually(read, expected) {
  for (const deadline = Date.now() + PATIENCE; ; await sleep(25)) {
    try {
      return assert.deepEqual(await read(), expected);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

export async function photograph(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `${name}.png`) });
}
