// Saves that go wrong on the way, and a server that is down.

import assert from 'node:assert/strict';
import { Desk } from './desk.js';
import { API, scenario } from './site.js';

const SAVE = '**/SaveChanges';
const BAD_GATEWAY = { status: 502, contentType: 'text/html', body: '<h1>Bad Gateway</h1>' };

async function withNewOrder(context) {
  const desk = await Desk.atAnchor(context);
  await desk.press('New order');
  await desk.cell('New', 'Ship to').fill('Wells');
  return desk;
}

async function isStoredOnce(desk, stored) {
  const rows = await stored('Orders', { ShipCity: 'Wells' });
  assert.equal(rows.length, 1);
  await desk.button(`No. ${rows[0].OrderID}`).waitFor();
  assert.equal(await desk.button('New').count(), 0);
}

scenario('a save whose reply is lost is stored once, even across a reload', async ({ context, stored }) => {
  const desk = await withNewOrder(context);
  await context.route(API, async (route) => {
    if (route.request().url().endsWith('SaveChanges')) await route.fetch();
    await route.abort();
  });
  await desk.press('Save');
  await desk.sees('Offline.');
  await desk.page.reload();
  await desk.says('1 pending change');

  await context.unroute(API);
  await desk.says('No pending changes');
  await isStoredOnce(desk, stored);
});

scenario('a 502 for a save that was stored ends as saved', async ({ context, stored }) => {
  const desk = await withNewOrder(context);
  await context.route(SAVE, (route) => route.fetch().then(() => route.fulfill(BAD_GATEWAY)));
  await desk.save();
  await isStoredOnce(desk, stored);
});

scenario('a 502 for a save that never arrived keeps the changes', async ({ context, stored }) => {
  const desk = await withNewOrder(context);
  await context.route(SAVE, (route) => route.fulfill(BAD_GATEWAY), { times: 1 });
  await desk.press('Save');
  await desk.sees('Your changes are still here');
  await desk.says('1 pending change');
  await desk.save();
  await isStoredOnce(desk, stored);
});

scenario('a save that hangs is given up, keeps what is typed meanwhile, and cannot arrive late', async ({ context, service, stored }) => {
  const desk = await withNewOrder(context);
  let bundle;
  await context.route(SAVE, (route) => (bundle = route.request().postData()), { times: 1 });
  await desk.press('Save');
  await desk.says('Saving…');
  await desk.field('Phone').fill('555 0199');
  await desk.sees('Your changes are still here');
  await desk.says('2 pending changes');

  const late = await fetch(`${service}SaveChanges`, { method: 'POST', headers: { 'Content-Type': 'application/json' }, body: bundle });
  assert.equal(late.ok, false);
  await desk.save();
  await isStoredOnce(desk, stored);
});

scenario('the desk opens with its cached data while the server is down', async ({ context, stopServer }) => {
  const desk = await Desk.atAnchor(context);
  await desk.field('Contact').fill('Goods inward');
  await desk.page.evaluate(() => navigator.serviceWorker.ready.then(() => {}));
  await stopServer();
  await desk.reloadAfterStoring('Goods inward');
  await desk.sees('Offline.');
  await desk.holds(desk.field('Contact'), 'Goods inward');
  await desk.button('No. 1005').waitFor();
  await desk.lists((names) => names.length, 12);
});
