// A base and its subtypes, queried and saved through our server.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import test, { after, before } from 'node:test';
import { EntityQuery } from 'breeze-client';
import { connect, results, setting, stored } from './client.js';

let server;

before(async () => {
  server = spawn(setting('PAYMENTS_SERVER'), { stdio: ['pipe', 'pipe', 'inherit'] });
  const [line] = await once(createInterface({ input: server.stdout }), 'line');
  process.env.PAYMENTS_URL = line.split(' ').pop();
});

after(() => server.stdin.end());

const typesOf = (entities) => entities.map((entity) => entity.entityType.shortName);

test('a query on a base gives its subtypes, with their relations', async () => {
  const manager = await connect('PAYMENTS_URL');
  assert.ok(manager.metadataStore.getEntityType('Payment').isAbstract);
  const payments = await results(manager, { from: 'Payments', expand: ['invoice'] });
  assert.deepEqual(typesOf(payments), ['Card', 'Transfer', 'GiftCard']);
  assert.deepEqual([payments[2].amount, payments[2].lastFour, payments[2].code], [30, '0001', 'G3']);
  assert.deepEqual(typesOf([...payments[0].invoice.payments]), ['Card', 'Transfer', 'GiftCard']);
  assert.deepEqual(typesOf(await results(manager, EntityQuery.from('Cards').where('amount', '>', 15))), ['GiftCard']);
  await payments[1].entityAspect.loadNavigationProperty('bank');
  assert.equal(payments[1].bank.name, 'Fjord');
});

test('new, changed and deleted subtypes are saved', async () => {
  const manager = await connect('PAYMENTS_URL');
  const [card, transfer] = await results(manager, { from: 'Payments' });
  card.amount = 11;
  card.lastFour = '1111';
  transfer.entityAspect.setDeleted();
  const gift = manager.createEntity('GiftCard', { invoiceId: 1, amount: 5, lastFour: '9', code: 'new' });
  const refund = manager.createEntity('Refund', { payment: gift });
  await manager.saveChanges();

  assert.ok(!manager.hasChanges());
  assert.deepEqual([gift.id, refund.paymentId], [4, 4]);
  const fresh = await results(manager.createEmptyCopy(), { from: 'Payments' });
  assert.deepEqual(typesOf(fresh), ['Card', 'GiftCard', 'GiftCard']);
  assert.deepEqual([fresh[0].amount, fresh[0].lastFour], [11, '1111']);
  assert.equal((await stored(manager, 'GiftCard', 4)).code, 'new');
});
