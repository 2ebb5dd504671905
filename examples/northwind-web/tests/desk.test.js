// The order desk, as a person uses it.

import assert from 'node:assert/strict';
import { ANCHOR, Desk, anchor, order } from './desk.js';
import { API, eventually, photograph, scenario } from './site.js';

scenario('the customers can be paged, sorted and searched', async ({ context }) => {
  const desk = await Desk.open(context);
  const first = (names) => names[0];
  await desk.lists(first, 'Alpenblick Feinkost');
  await desk.sees('1–12 of 26');
  await photograph(desk.page, 'start');
  await desk.press('Next');
  await desk.press('Next');
  await desk.sees('25–26 of 26');
  assert.ok(await desk.button('Next').isDisabled());

  await desk.page.getByRole('button', { name: 'Country' }).click();
  await desk.lists(first, 'Rathauskeller');
  await desk.page.getByRole('button', { name: 'Country' }).click();
  await desk.lists(first, 'Anchor Grocers');

  await desk.page.getByRole('searchbox').fill('TROMSØ');
  await desk.lists((names) => names, ['Nordlys Kolonial']);
  await desk.page.getByRole('searchbox').fill("100% <b>'");
  await desk.sees('No customers match.');
});

scenario('an edit is marked with its original value, moves the totals, and is saved', async ({ context, stored }) => {
  const desk = await Desk.atAnchor(context);
  await desk.press('No. 1005');
  await desk.cell('Heather Honey', 'Quantity').fill('20');
  await desk.cell('No. 1005', 'Freight').fill('45.5');
  await desk.cell('No. 1005', 'Shipped').pressSequentially('06032025');
  await desk.field('Phone').fill('555 0199');

  await desk.says('3 pending changes');
  await desk.notes(desk.cell('Heather Honey', 'Quantity'), ['was 10']);
  await desk.notes(desk.cell('No. 1005', 'Freight'), ['was 39.90']);
  await eventually(() => desk.row('No. 1005').locator('.total').textContent(), '721.50');
  await photograph(desk.page, 'edited');
  await desk.save();

  await desk.notes(desk.field('Phone'), []);
  const { Freight, ShippedDate } = await order(stored, 1005);
  assert.deepEqual([Freight, new Date(ShippedDate)], [45.5, new Date('2025-06-03')]);
  assert.equal((await stored('OrderDetails', { OrderID: 1005, ProductID: 7 }))[0].Quantity, 20);
  assert.equal((await anchor(stored)).Phone, '555 0199');
});

scenario('a new order with a line gets its real number, and can be deleted', async ({ context, stored }) => {
  const desk = await Desk.open(context);
  await desk.page.getByRole('link', { name: 'Corner Pantry' }).click();
  await desk.sees('No orders yet.');
  await photograph(desk.page, 'empty');
  await desk.press('New order');
  await desk.addLine('Walnut Oil');
  await desk.cell('Walnut Oil', 'Discount').fill('12.5');
  await photograph(desk.page, 'new-order');
  await desk.save();

  const [{ OrderID }] = await stored('Orders', { ShipCity: 'London' });
  await desk.button(`No. ${OrderID}`).waitFor();
  assert.deepEqual(
    (await stored('OrderDetails', { OrderID })).map((line) => [line.ProductID, line.Discount]),
    [[10, 0.125]],
  );
  await desk.press('Delete order');
  await desk.save();
  assert.equal(await order(stored, OrderID), undefined);
});

scenario('an error shows beside its field as you type, and stops the save', async ({ context, stored }) => {
  const desk = await Desk.atAnchor(context);
  await desk.press('No. 1005');
  const [city, quantity] = [desk.field('City'), desk.cell('Heather Honey', 'Quantity')];
  await city.fill('Bristol Harbour');
  await desk.notes(city, ['was Bristol']);
  await city.pressSequentially('s');
  await desk.notes(city, ['must be at most 15 characters long', 'was Bristol']);
  await quantity.fill('0');
  await desk.notes(quantity, ['must be from 1 to 999', 'was 10']);

  await desk.press('Save');
  await desk.sees('Nothing was saved.');
  await photograph(desk.page, 'invalid');
  assert.equal((await anchor(stored)).City, 'Bristol');

  await city.fill('Bath');
  await quantity.fill('3');
  await desk.page.getByText('Nothing was saved.').waitFor({ state: 'detached' });
  await desk.save();
  assert.equal((await anchor(stored)).City, 'Bath');
});

scenario('a half-typed date leaves the value alone, and an emptied one clears it', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  const shipped = desk.cell('No. 1004', 'Shipped');
  await shipped.press('Backspace');
  await desk.notes(shipped, ['must be a date']);
  await shipped.press('Escape');
  await desk.holds(shipped, '2025-04-17');

  await desk.page.reload();
  await shipped.focus();
  for (const key of ['Backspace', 'Tab', 'Backspace', 'Tab', 'Backspace']) await desk.page.keyboard.press(key);
  await desk.notes(shipped, ['was 2025-04-17']);
});

scenario('undo and redo take a field at a time, and bring back what was removed or discarded', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  assert.ok(await desk.button('Undo').isDisabled());
  await desk.field('City').clear();
  await desk.field('City').pressSequentially('Bath');
  await desk.press('No. 1005');
  await desk.row('Heather Honey').getByRole('button', { name: 'Remove' }).click();
  await desk.says('2 pending changes');
  await desk.press('Discard');
  await desk.says('No pending changes');

  await desk.press('Undo');
  await desk.says('2 pending changes');
  await desk.press('Undo');
  await desk.row('Heather Honey').waitFor();
  await photograph(desk.page, 'undone');
  await desk.press('Undo');
  await desk.holds(desk.field('City'), 'Bristol');
  await desk.says('No pending changes');
  await desk.press('Redo');
  await desk.holds(desk.field('City'), 'Bath');
});

scenario('the keyboard alone finds a customer, edits, undoes and saves', async ({ context, stored }) => {
  const desk = await Desk.open(context);
  const { keyboard } = desk.page;
  const tabTo = async (target) => {
    await target.waitFor();
    for (let presses = 0; !(await target.evaluate((element) => element === document.activeElement)); presses++) {
      assert.ok(presses < 10, `Tab does not reach ${target}`);
      await keyboard.press('Tab');
    }
  };
  await tabTo(desk.page.getByRole('searchbox'));
  await keyboard.type('anch');
  await desk.lists((names) => names, ['Anchor Grocers']);
  await tabTo(desk.page.getByRole('link'));
  await keyboard.press('Enter');
  await tabTo(desk.field('City'));
  await keyboard.type('Bth');
  await keyboard.press('Escape');
  await desk.holds(desk.field('City'), 'Bristol');

  await keyboard.press('Control+a');
  await keyboard.type('Bath');
  await keyboard.press('Control+z');
  await desk.holds(desk.field('City'), 'Bristol');
  await keyboard.press('Control+Shift+z');
  await keyboard.press('Control+s');
  await desk.says('All changes saved');
  assert.equal((await anchor(stored)).City, 'Bath');
});

scenario(
  'an edit made offline is pending after a reload, and is saved on reconnecting',
  async ({ context, stored }) => {
    const desk = await Desk.atAnchor(context);
    await context.route(API, (route) => route.abort());
    await desk.cell('No. 1004', 'Freight').fill('77.25');
    await desk.press('Save');
    await desk.sees('Offline.');
    await desk.field('Contact').fill('Goods inward');
    await desk.reloadAfterStoring('Goods inward');

    await desk.sees('Offline.');
    await desk.says('2 pending changes');
    await desk.holds(desk.cell('No. 1004', 'Freight'), '77.25');
    await desk.notes(desk.field('Contact'), ['was The kitchen']);
    await desk.lists((names) => names.length, 12);
    await photograph(desk.page, 'offline');
    assert.equal((await order(stored, 1004)).Freight, 26.2);

    await context.unroute(API);
    await desk.page.getByText('Offline.').waitFor({ state: 'detached' });
    await desk.save();
    assert.deepEqual(
      [(await order(stored, 1004)).Freight, (await anchor(stored)).ContactName],
      [77.25, 'Goods inward'],
    );
  },
);

scenario('two tabs keep their own pending changes across reloads', async ({ context }) => {
  const tabs = [
    [await Desk.atAnchor(context), 'Wells'],
    [await Desk.atAnchor(context), 'Frome'],
  ];
  for (const [desk, city] of tabs) await desk.field('City').fill(city);
  for (const [desk, city] of tabs.toReversed()) await desk.reloadAfterStoring(city);
  for (const [desk, city] of tabs) await desk.holds(desk.field('City'), city);
});

scenario('a slow server shows as loading, and a failing one can be tried again', async ({ context }) => {
  let fail;
  const isFailing = new Promise((resolve) => (fail = resolve));
  const failure = { status: 500, json: { Message: 'the database is locked' } };
  await context.route(API, (route) => isFailing.then(() => route.fulfill(failure)));
  const desk = await Desk.open(context, `/#${ANCHOR}`);
  await desk.sees('Loading customers…');
  await desk.sees('Loading orders…');
  await photograph(desk.page, 'loading');

  fail();
  await desk.sees('The customers could not be loaded.');
  await desk.sees('The orders could not be loaded.');
  await desk.sees('the database is locked');
  await photograph(desk.page, 'failure');
  await context.unroute(API);
  await desk.button('Try again').first().click();
  await desk.button('No. 1005').waitFor();
  await desk.lists((names) => names.length, 12);
});
