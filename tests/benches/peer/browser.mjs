// Loads, edits and reads 20,000 orders in Chromium, with breeze-client and with this library as WebAssembly.
//
//   CHROMIUM=PROGRAM BREEZE_REFERENCE=DIR node browser.mjs PKG
//
// PKG is the folder in which wasm-bindgen has put `bench.js`. Each side keeps its best of five rounds, each in a new tab.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import express from 'express';
import { chromium } from 'playwright-core';

const data = fs.mkdtempSync(path.join(os.tmpdir(), 'breeze-bench-'));
process.on('exit', () => fs.rmSync(data, { recursive: true }));
execFileSync(process.execPath, ['peer.mjs', '--emit', data, '20000'], { cwd: import.meta.dirname });

const imports = { 'breeze-client': '/peer/breeze-client.mjs' };
const server = express()
  .get('/', (_, reply) => reply.send(`<script type="importmap">${JSON.stringify({ imports })}</script>`))
  .get('/service/Orders', (_, reply) => reply.set('Cache-Control', 'no-store').sendFile(path.join(data, 'query-20000.json')))
  .use('/reference', express.static(process.env.BREEZE_REFERENCE))
  .use('/peer', express.static(path.join(import.meta.dirname, 'node_modules/breeze-client/fesm2022')))
  .use('/pkg', express.static(process.argv[2]))
  .listen(0, '127.0.0.1');
await once(server, 'listening');

// These three run in the page.
async function setUpOurs() {
  const wasm = await import('/pkg/bench.js');
  await wasm.default();
  globalThis.load = wasm.Shop.load;
}

async function setUpPeer() {
  const { DataService, EntityManager, EntityQuery, MetadataStore } = await import('breeze-client');
  for (const name of ['model-library-backing-store', 'ajax-fetch', 'uri-builder-json', 'data-service-webapi']) {
    for (const adapter of Object.values(await import(`/peer/breeze-client-adapter-${name}.mjs`))) adapter.register?.();
  }
  const metadataStore = new MetadataStore().importMetadata(await (await fetch('/reference/northwind/metadata.json')).text());
  const dataService = new DataService({ serviceName: '/service/', hasServerMetadata: false });
  globalThis.load = async () => {
    const manager = new EntityManager({ dataService, metadataStore });
    const { results } = await manager.executeQuery(EntityQuery.from('Orders').expand('customer, orderDetails'));
    const ofOrder = (order) => order.customer.companyName.length + order.orderDetails.length + Number(order.freight > 2000);
    return {
      edit: () => results.forEach((order, position) => (order.freight = 1000 + position)),
      read: () => results.reduce((total, order) => total + ofOrder(order), 0),
    };
  };
}

async function measure() {
  const costs = {};
  const timed = async (name, work) => {
    const start = performance.now();
    const outcome = await work();
    costs[name] = performance.now() - start;
    return outcome;
  };
  const shop = await timed('load', globalThis.load);
  await timed('edit', () => shop.edit());
  return { costs, checksum: await timed('read', () => shop.read()) };
}

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ['--disable-gpu', '--disable-quic'] });
const best = [{}, {}];
const checksums = new Set();
for (let round = 0; round < 5; round++) {
  for (const [side, setUp] of [setUpPeer, setUpOurs].entries()) {
    const page = await browser.newPage();
    await page.goto(`http://127.0.0.1:${server.address().port}/`);
    await page.evaluate(setUp);
    const { costs, checksum } = await page.evaluate(measure);
    for (const [name, cost] of Object.entries(costs)) best[side][name] = Math.min(best[side][name] ?? Infinity, cost);
    checksums.add(checksum);
    await page.close();
  }
}
await browser.close();
server.close();
assert.equal(checksums.size, 1, 'the checksums differ, so the work did');
for (const [name, peer] of Object.entries(best[0])) {
  console.log(`| ${name} | ${peer.toFixed(1)} ms | ${best[1][name].toFixed(1)} ms | ${(peer / best[1][name]).toFixed(1)}x |`);
}
