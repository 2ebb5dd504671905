// The parts of the library that differ in a browser, called through `probe/` and the minimal client.

import assert from 'node:assert/strict';
import path from 'node:path';
import { ROOT, eventually, scenario } from './site.js';

/** A blank tab of the site, in which `wasm` is one of the modules that `.ci/browser` builds. */
async function tabWith(context, module = 'debug/probe') {
  const page = await context.newPage();
  await page.route('**/blank', (route) => route.fulfill({ contentType: 'text/html', body: '' }));
  await page.route('**/target/**', (route) => {
    const file = path.join(ROOT, new URL(route.request().url()).pathname);
    return route.fulfill({ path: file }).catch(() => route.abort());
  });
  await page.goto('/blank');
  await page.evaluate(async (url) => {
    window.wasm = await import(url);
    await window.wasm.default();
  }, `/target/pkg/${module}.js`);
  return page;
}

/** Opens an owner's durable cache in a tab, adds some comments, and gives all that are pending. */
const write = (page, owner, ...comments) =>
  page.evaluate(
    async ([name, texts]) => {
      window.notebook = await window.wasm.Notebook.open(name);
      for (const text of texts) await window.notebook.write(text);
      await window.notebook.flush();
      return window.notebook.pending();
    },
    [owner, comments],
  );

/** Closes tabs, and waits until the browser has released their locks. */
async function closeAll(context, pages) {
  await Promise.all(pages.map((page) => page.close()));
  const witness = await tabWith(context);
  await eventually(() => witness.evaluate(async () => (await navigator.locks.query()).held), []);
  return witness;
}

for (const profile of ['debug', 'release']) {
  scenario(
    `every entity of the model is registered in a ${profile} build that names one`,
    async ({ context, service }) => {
      const { structuralTypes } = await (await fetch(`${service}Metadata`)).json();
      const onServer = structuralTypes.filter((type) => !type.isComplexType).map((type) => type.shortName);
      assert.ok(onServer.includes('Territory'));

      const page = await tabWith(context, `${profile}/probe`);
      const inBrowser = await page.evaluate(() => window.wasm.registered());
      assert.deepEqual(inBrowser.filter((name) => name !== 'Location').sort(), onServer.sort());

      const territory = { TerritoryID: 7, TerritoryDescription: 'Fjords', RegionID: 1, RowVersion: 0 };
      const entities = [{ ...territory, entityAspect: { entityState: 'Unchanged' } }];
      const text = JSON.stringify({
        metadataVersion: '1.0.5',
        tempKeys: [],
        entityGroupMap: { 'Territory:#Foo': { entities } },
      });
      assert.deepEqual(await page.evaluate((exported) => window.wasm.imported(exported), text), ['Territory 7']);
    },
  );
}

scenario('the clock and random keys work, and a handler need not be Send', async ({ context }) => {
  const page = await tabWith(context);
  await page.clock.setFixedTime(1_700_000_000_000);
  assert.equal(await page.evaluate(() => window.wasm.now()), 1_700_000_000_000);
  assert.equal(await page.evaluate(() => new Set(Array.from({ length: 100 }, window.wasm.uuid)).size), 100);
  assert.deepEqual(await page.evaluate(() => window.wasm.heard()), ['comment1']);
});

scenario('the minimal client queries and saves through a relative URL', async ({ context, stored }) => {
  await tabWith(context, 'release/minimal');
  await eventually(async () => (await stored('Products', { ProductID: 1 }))[0].UnitPrice, 19.5);
});

scenario('new tabs take over the pending changes of closed ones first', async ({ context }) => {
  const tabs = [await tabWith(context), await tabWith(context), await tabWith(context)];
  assert.deepEqual(await write(tabs[0], 'clerk'), []);
  assert.deepEqual(await write(tabs[1], 'clerk', 'one', 'two'), ['one', 'two']);
  assert.deepEqual(await write(tabs[2], 'clerk', 'three'), ['three']);

  assert.deepEqual(await write(await closeAll(context, tabs), 'clerk'), ['one', 'two']);
  assert.deepEqual(await write(await tabWith(context), 'clerk'), ['three']);
  assert.deepEqual(await write(await tabWith(context), 'clerk'), []);
});

scenario('a duplicated tab does not share the cache of its original', async ({ context }) => {
  const [original, copy] = [await tabWith(context), await tabWith(context)];
  await write(original, 'clerk', 'one');
  const notes = await original.evaluate(() => ({ ...sessionStorage }));
  assert.equal(Object.keys(notes).length, 1);
  await copy.evaluate((copied) => Object.assign(sessionStorage, copied), notes);
  assert.deepEqual(await write(copy, 'clerk', 'two'), ['two']);
});

scenario(
  'owners are kept apart, and a purge erases all tabs of one once the others are closed',
  async ({ context }) => {
    const tabs = [await tabWith(context), await tabWith(context), await tabWith(context)];
    await write(tabs[0], 'clerk', 'one');
    await write(tabs[1], 'clerk', 'two');
    await write(tabs[2], 'owner', 'three');
    await assert.rejects(
      tabs[2].evaluate(() => window.wasm.Notebook.erase('clerk')),
      /in use in another tab/,
    );

    const last = await closeAll(context, tabs);
    assert.deepEqual(await write(last, 'clerk'), ['one']);
    await last.evaluate(() => window.notebook.purge());
    assert.deepEqual(await write(await tabWith(context), 'clerk'), []);
    assert.deepEqual(await write(await tabWith(context), 'owner'), ['three']);
  },
);

scenario('a write that fails is reported, loses nothing, and is made up for by the next', async ({ context }) => {
  const page = await tabWith(context);
  await write(page, 'clerk', 'one');
  await page.evaluate(() => {
    window.put = IDBObjectStore.prototype.put;
    IDBObjectStore.prototype.put = () => {
      throw new DOMException('the disk is full', 'QuotaExceededError');
    };
  });
  // The second failure is of a whole rewrite, which has deleted the old records by then.
  await assert.rejects(
    page.evaluate(() => window.notebook.write('two')),
    /the disk is full/,
  );
  await assert.rejects(
    page.evaluate(() => window.notebook.flush()),
    /the disk is full/,
  );
  assert.match(JSON.stringify(await context.storageState({ indexedDB: true })), /\\"one\\"/);

  await page.evaluate(() => {
    IDBObjectStore.prototype.put = window.put;
    return window.notebook.flush();
  });
  assert.deepEqual(await write(await closeAll(context, [page]), 'clerk'), ['one', 'two']);
});

scenario('a page without Web Locks is told why it has no durable cache', async ({ context }) => {
  await context.addInitScript(() => delete Navigator.prototype.locks);
  await assert.rejects(write(await tabWith(context), 'clerk'), /only on pages from HTTPS or localhost/);
});
