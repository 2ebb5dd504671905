// Two clerks at the same customer.

import assert from 'node:assert/strict';
import { anchor, order, twoClerks } from './desk.js';
import { eventually, photograph, scenario } from './site.js';

const cells = (desk, expected) => eventually(() => desk.dialog().locator('tbody :is(th, td)').allTextContents(), expected);
const linesOf = (stored, OrderID) => stored('OrderDetails', { OrderID });
const reborn = async (stored) => (await stored('Orders', { OrderDate: '2025-05-31T00:00:00Z', ShipCity: 'Bristol' }))[0];

scenario("another window's save shows without a reload, and what is being typed stays", async (site) => {
  const [mine, theirs] = await twoClerks(site, false);
  const freight = mine.cell('No. 1004', 'Freight');
  await freight.clear();
  await freight.pressSequentially('7.');
  await theirs.field('Phone').fill('555 0150');
  await theirs.cell('No. 1004', 'Ship to').fill('Wells');
  await theirs.addLine('Walnut Oil');
  await theirs.save();

  await mine.holds(mine.field('Phone'), '555 0150');
  await mine.row('Walnut Oil').waitFor();
  await mine.page.keyboard.type('25');
  await mine.holds(freight, '7.25');
  await mine.save();
  await mine.holds(mine.cell('No. 1004', 'Ship to'), 'Wells');
  await theirs.holds(theirs.cell('No. 1004', 'Freight'), '7.25');
});

for (const [choice, city] of [['Keep mine', 'Wells'], ['Take theirs', 'Bath']]) {
  scenario(`a conflict shows both sides, and "${choice}" settles it`, async (site) => {
    const [mine, theirs] = await twoClerks(site, false);
    await mine.field('City').fill('Wells');
    await mine.cell('No. 1005', 'Freight').fill('41');
    await theirs.field('City').fill('Bath');
    await theirs.field('Phone').fill('555 0150');
    await theirs.save();
    await mine.press('Save');

    await cells(mine, ['City', 'Bristol', 'Wells', 'Bath', 'Phone', '555 0111', '555 0111', '555 0150']);
    assert.deepEqual(await mine.dialog().locator('small').allTextContents(), ['drops your City', 'drops their City']);
    await photograph(mine.page, 'conflict');
    await mine.page.keyboard.press('Escape');
    await mine.says('2 pending changes');
    await mine.press('Save');
    await mine.press(choice);

    await mine.says('All changes saved');
    await mine.holds(mine.field('City'), city);
    await mine.holds(mine.field('Phone'), '555 0150');
    const { City, Phone } = await anchor(site.stored);
    assert.deepEqual([City, Phone, (await order(site.stored, 1005)).Freight], [city, '555 0150', 41]);
  });
}

scenario('there is no dialog where both did the same', async (site) => {
  const [mine, theirs] = await twoClerks(site, true);
  for (const desk of [mine, theirs]) {
    await desk.remove('Heather Honey').click();
    await desk.field('City').fill('Bath');
    await desk.addLine('Walnut Oil');
  }
  await theirs.save();
  await mine.save();
  assert.deepEqual((await linesOf(site.stored, 1005)).map((line) => line.ProductID), [4, 9, 10]);
});

for (const [choice, quantity] of [['Keep mine', 5], ['Take theirs', 8]]) {
  scenario(`both add one product, and "${choice}" settles it`, async (site) => {
    const [mine, theirs] = await twoClerks(site, false);
    for (const [desk, count] of [[mine, '5'], [theirs, '8']]) {
      await desk.addLine('Walnut Oil');
      await desk.cell('Walnut Oil', 'Quantity').fill(count);
    }
    await theirs.save();
    await mine.press('Save');
    await mine.sees('They added the Walnut Oil line of order No. 1005 too.');
    await cells(mine, ['Quantity', '—', '5', '8']);
    await mine.press(choice);
    await mine.says('All changes saved');
    await mine.notes(mine.cell('Walnut Oil', 'Quantity'), []);
    assert.equal((await linesOf(site.stored, 1005)).at(-1).Quantity, quantity);
  });
}

scenario('a double click decides one of two conflicts', async (site) => {
  const [mine, theirs] = await twoClerks(site, false);
  for (const desk of [mine, theirs]) await desk.addLine('Walnut Oil');
  await theirs.save();
  await mine.save();
  for (const product of ['Heather Honey', 'Walnut Oil']) {
    await mine.cell(product, 'Quantity').fill('2');
    await theirs.remove(product).click();
  }
  await theirs.save();
  await mine.press('Save');
  await mine.button('Take theirs').dblclick({ delay: 60 });
  await mine.says('1 pending change');
  assert.match(await mine.dialog().locator('p').textContent(), /^They deleted the .* line of order No. 1005 while/);
});

for (const [isDeaf, lines, promise] of [[false, 0, 'without its lines'], [true, 3, 'with 3 lines']]) {
  const how = isDeaf ? 'unheard' : 'heard';
  scenario(`an order that I edit is deleted, ${how}, and comes back with the lines that I see`, async (site) => {
    const [mine, theirs] = await twoClerks(site, isDeaf);
    await mine.cell('No. 1005', 'Freight').fill('41');
    await theirs.press('Delete order');
    await theirs.field('Phone').fill('555 0150');
    await theirs.save();
    if (!isDeaf) await mine.holds(mine.field('Phone'), '555 0150');
    await mine.press('Save');
    await mine.sees('They deleted order No. 1005 while you were working on it.');
    await mine.sees(`brings it back, ${promise}`);
    await mine.press('Keep mine');
    await mine.says('All changes saved');

    const { OrderID, Freight } = await reborn(site.stored);
    await mine.sees(`Order No. 1005 is back, and is now No. ${OrderID}.`);
    assert.deepEqual([Freight, (await linesOf(site.stored, OrderID)).length, await mine.button('Remove').count()], [41, lines, lines]);
  });
}

for (const choice of ['Keep mine', 'Take theirs']) {
  scenario(`I add a line to an order that is deleted, and "${choice}" settles it`, async (site) => {
    const [mine, theirs] = await twoClerks(site, false);
    await mine.addLine('Walnut Oil');
    await theirs.press('Delete order');
    await theirs.field('Phone').fill('555 0150');
    await theirs.save();
    await mine.holds(mine.field('Phone'), '555 0150');
    await mine.row('Walnut Oil').waitFor();
    await mine.press('Save');
    await mine.sees('They deleted order No. 1005');
    await mine.press(choice);
    await mine.says('All changes saved');

    const stored = await reborn(site.stored);
    const products = stored && (await linesOf(site.stored, stored.OrderID)).map((line) => line.ProductID);
    assert.deepEqual(products, choice === 'Keep mine' ? [10] : undefined);
    assert.equal(await mine.button('Remove').count(), products?.length ?? 0);
  });
}

scenario('a line that was deleted while I was away leaves the order and its total', async (site) => {
  const [mine, theirs] = await twoClerks(site, true);
  await theirs.remove('Heather Honey').click();
  await theirs.save();
  await mine.row('Heather Honey').waitFor();
  await site.context.unrouteAll({ behavior: 'ignoreErrors' });
  await mine.page.reload();
  await eventually(() => mine.row('No. 1005').locator('.total').textContent(), '480.30');
  await mine.press('No. 1005');
  await eventually(() => mine.button('Remove').count(), 2);
});
