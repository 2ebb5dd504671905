// What a clerk types and clicks, right or wrong.

import assert from 'node:assert/strict';
import { Desk, anchor, order } from './desk.js';
import { eventually, photograph, scenario } from './site.js';

scenario('text that is no number stays, stops the save at its field, and is never half kept', async ({ context, stored }) => {
  const desk = await Desk.atAnchor(context);
  const freight = desk.cell('No. 1005', 'Freight');
  await freight.clear();
  await freight.pressSequentially('12,50');
  await desk.field('City').focus();
  await desk.notes(freight, ['must be a number']);
  await desk.says('A field needs correcting');

  await desk.field('City').fill('Bath');
  await desk.press('Save');
  await desk.sees('Nothing was saved.');
  await desk.hasFocus(freight);
  await desk.holds(freight, '12,50');
  assert.deepEqual([(await order(stored, 1005)).Freight, (await anchor(stored)).City], [39.9, 'Bristol']);

  await desk.press('Discard');
  await desk.holds(freight, '39.90');
  await desk.says('No pending changes');
});

scenario('a day that does not exist stops the save at its field', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  const shipped = desk.cell('No. 1005', 'Shipped');
  await shipped.pressSequentially('04312026');
  await desk.press('Save');
  await desk.sees('Nothing was saved.');
  await desk.notes(shipped, ['must be a date']);
  await desk.hasFocus(shipped);
  await desk.press('Discard');
  await eventually(() => shipped.evaluate((input) => input.validity.valid), true);
});

scenario('values that make no sense are refused by rules', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  const [company, shipped, freight] = [desk.field('Company'), desk.cell('No. 1005', 'Shipped'), desk.cell('No. 1005', 'Freight')];
  for (const [input, text, notes] of [
    [company, '   ', ['cannot be only spaces', 'was Anchor Grocers']],
    [shipped, '0025-03-15', ['must be in 1990 to 2099', 'was empty']],
    [shipped, '2025-05-30', ['cannot be before Ordered', 'was empty']],
    [freight, '1.005', ['can have two decimals at most', 'was 39.90']],
    [freight, '1'.repeat(29), ['must be from 0 to 1,000,000', 'was 39.90']],
  ]) {
    await input.fill(text);
    await desk.notes(input, notes);
    await desk.press('Save');
    await desk.sees('Nothing was saved.');
    await desk.press('Discard');
    await desk.says('No pending changes');
  }
});

scenario('half a cent is rounded up, and a discount is used as it is shown', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  await desk.press('No. 1005');
  const cell = (label) => desk.cell('Heather Honey', label);
  await cell('Quantity').fill('1');
  for (const [price, discount, amount] of [['22.25', '10', '20.03'], ['9.75', '10', '8.78'], ['1000', '12.345', '876.55']]) {
    await cell('Price').fill(price);
    await cell('Discount').fill(discount);
    await cell('Discount').blur();
    await desk.holds(cell('Discount'), discount);
    await eventually(() => desk.row('Heather Honey').locator('td.number').textContent(), amount);
  }
});

scenario("a new order has the user's own day, which can be changed", async ({ profile, stored }) => {
  const tokyo = await profile({ timezoneId: 'Asia/Tokyo' });
  await tokyo.clock.setFixedTime('2026-03-09T17:33:00Z');
  const desk = await Desk.atAnchor(tokyo);
  await desk.press('New order');
  await desk.holds(desk.cell('New', 'Ordered'), '2026-03-10');
  await desk.cell('New', 'Ordered').fill('2026-03-08');
  await desk.save();
  assert.equal((await stored('Orders', { OrderDate: '2026-03-08T00:00:00Z' })).length, 1);
});

scenario('a double click removes one line', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  await desk.press('No. 1005');
  await desk.remove('Heather Honey').dblclick({ delay: 60 });
  await desk.field('City').fill('Bath');
  await desk.says('2 pending changes');
  assert.equal(await desk.button('Remove').count(), 2);
});

scenario('the notice leads to a field that is out of sight', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  await desk.press('No. 1005');
  const quantity = desk.cell('Heather Honey', 'Quantity');
  await quantity.fill('0');
  await desk.press('No. 1005');
  await desk.press('Save');
  await desk.hasFocus(quantity);

  await desk.press('No. 1005');
  await desk.page.getByRole('link', { name: 'Corner Pantry' }).click();
  await desk.press('Quantity of the Heather Honey line of order No. 1005');
  await desk.hasFocus(quantity);
  await desk.notes(quantity, ['must be from 1 to 999', 'was 10']);
});

scenario('accents hinder neither the search nor the order, and a renamed customer moves', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  await desk.lists((names) => names.includes('Épicerie du Phare'), true);
  await desk.lists((names) => names.toSorted(new Intl.Collator('en').compare).join() === names.join(), true);
  await desk.field('Company').fill('Aardvark Grocers');
  await desk.lists((names) => names[0], 'Aardvark Grocers');
  await desk.field('Company').fill('Zest Grocers');
  await desk.save();
  await desk.lists((names) => [names.length, names.includes('Zest Grocers')], [12, false]);
  await desk.page.getByRole('searchbox').fill('epicerie');
  await desk.lists((names) => names, ['Épicerie du Phare']);
});

scenario('the focus stays nearby when a button goes or can no longer be pressed', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  await desk.press('No. 1005');
  await desk.remove('Heather Honey').press('Enter');
  await desk.hasFocus(desk.page.getByLabel('Product to add'));
  await desk.button('Save').press('Enter');
  await desk.says('All changes saved');
  await desk.hasFocus(desk.button('Save'));

  await desk.button('Delete order').press('Enter');
  await desk.hasFocus(desk.button('New order'));
  await desk.button('Discard').press('Enter');
  await desk.says('No pending changes');
  await desk.hasFocus(desk.button('Discard'));

  for (let presses = 0; presses < 3; presses++) await desk.button('Next').press('Enter');
  await desk.sees('25–26 of 26');
  await desk.hasFocus(desk.button('Next'));
});

scenario('the page fits a narrow window', async ({ context }) => {
  const desk = await Desk.atAnchor(context);
  await desk.press('No. 1005');
  const overflows = (selector) => desk.page.locator(selector).evaluate((box) => box.scrollWidth > box.clientWidth);
  for (const width of [1160, 1024, 900, 768, 390]) {
    await desk.page.setViewportSize({ width, height: 800 });
    await photograph(desk.page, `width-${width}`);
    // On a telephone the table scrolls, by itself.
    assert.deepEqual(await Promise.all(['html', 'main', '.scrolls'].map(overflows)), [false, false, width < 600], `at ${width}`);
  }
});

scenario('an order that comes back after its deletion was saved says what its number is now', async ({ context, stored }) => {
  const desk = await Desk.atAnchor(context);
  await desk.press('No. 1005');
  await desk.press('Delete order');
  await desk.save();
  await desk.press('Undo');
  await desk.save();
  const [{ OrderID }] = await stored('Orders', { OrderDate: '2025-05-31T00:00:00Z', ShipCity: 'Bristol' });
  await desk.sees(`Order No. 1005 is back, and is now No. ${OrderID}.`);
  assert.equal((await stored('OrderDetails', { OrderID })).length, 3);
});
