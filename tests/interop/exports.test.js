// Exports pass between the npm client and ours, which is the program of `peer.rs`.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import test from 'node:test';
import { connect, results, seeded, setting, stored } from './client.js';

/** Runs the Rust client, and gives the export of its cache. */
function rust(command, input) {
  return execFileSync(setting('PEER'), [command, setting('WRITE_URL')], {
    input,
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
  });
}

function imported(manager, text) {
  const other = manager.createEmptyCopy();
  other.importEntities(text);
  return other;
}

/** The values, original values and state of every entity, by its key. */
function contents(manager) {
  const values = (object, type, aspect) => ({
    originals: aspect.originalValues,
    values: type.dataProperties.map((property) => {
      const value = object[property.name];
      return property.isComplexProperty ? values(value, property.dataType, value.complexAspect) : value;
    }),
  });
  const entries = manager.getEntities().map((entity) => {
    const aspect = entity.entityAspect;
    return [
      aspect.getKey().toString(),
      { state: aspect.entityState.name, ...values(entity, entity.entityType, aspect) },
    ];
  });
  // An import leaves an original date as the text that it was.
  const revive = (name, value) => (/^\d{4}-\d\d-\d\dT/.test(value) ? new Date(value) : value);
  return JSON.parse(JSON.stringify(Object.fromEntries(entries)), revive);
}

async function edit(manager, orderID, companyName) {
  const [order] = await results(manager, {
    from: 'Orders',
    where: { orderID },
    expand: ['orderDetails.product.supplier'],
  });
  Object.assign(order, { freight: 0.5, requiredDate: null, shipRegion: 'North' });
  order.orderDetails[0].product.supplier.location.city = companyName;
  order.orderDetails[0].entityAspect.setDeleted();
  const customer = manager.createEntity('Customer', { companyName });
  manager.createEntity('OrderDetail', {
    order: manager.createEntity('Order', { customer }),
    productID: 42,
    quantity: 7,
  });
}

/** The products and quantities that the server has for a customer. */
async function bought(manager, companyName) {
  const lines = await results(manager.createEmptyCopy(), {
    from: 'OrderDetails',
    where: { 'order.customer.companyName': companyName },
  });
  return lines.map((line) => [line.productID, line.quantity]);
}

test('the npm client imports our changes, with their originals, and saves them', async () => {
  const manager = await connect('WRITE_URL');
  manager.importEntities(rust('edit'));
  const states = manager
    .getEntities()
    .map((entity) => `${entity.entityType.shortName} ${entity.entityAspect.entityState.name}`);
  assert.deepEqual(states.sort(), [
    'Customer Added',
    'Order Added',
    'Order Modified',
    'OrderDetail Added',
    'OrderDetail Deleted',
    'OrderDetail Unchanged',
    'Supplier Modified',
  ]);
  const [order, supplier] = [manager.getEntityByKey('Order', 10300), manager.getEntityByKey('Supplier', 2)];
  assert.equal(order.entityAspect.originalValues.freight, seeded('Order').find((row) => row.OrderID === 10300).Freight);
  assert.deepEqual(supplier.location.complexAspect.originalValues, { city: 'New Orleans' });

  await manager.saveChanges();
  const again = await stored(manager, 'Order', 10300);
  assert.deepEqual([again.freight, again.shippedDate], [9.95, null]);
  assert.equal((await stored(manager, 'Supplier', 2)).location.city, 'Mobile');
  assert.deepEqual(await bought(manager, 'Made in Rust'), [[11, 3]]);
});

for (const [includeMetadata, orderID] of [
  [false, 10301],
  [true, 10302],
]) {
  test(`we import its changes, ${includeMetadata ? 'with' : 'without'} metadata, and save them`, async () => {
    const [manager, name] = [await connect('WRITE_URL'), `Exported ${orderID}`];
    await edit(manager, orderID, name);
    const saved = imported(manager, rust('save', manager.exportEntities(undefined, { includeMetadata })));
    assert.equal(saved.hasChanges(), false);

    const [order] = await results(manager.createEmptyCopy(), {
      from: 'Orders',
      where: { orderID },
      expand: ['orderDetails'],
    });
    assert.deepEqual([order.freight, order.requiredDate, order.shipRegion], [0.5, null, 'North']);
    assert.equal(order.orderDetails.length, seeded('OrderDetail').filter((row) => row.OrderID === orderID).length - 1);
    assert.equal(
      (await results(manager.createEmptyCopy(), { from: 'Suppliers', where: { 'location.city': name } })).length,
      1,
    );
    assert.deepEqual(await bought(manager, name), [[42, 7]]);
  });
}

test('a cache of every type comes back from us as it would from the npm client itself', async () => {
  const manager = await connect('READ_URL');
  for (const type of manager.metadataStore.getEntityTypes().filter((own) => !own.isComplexType)) {
    await results(manager, { from: type.defaultResourceName, take: 10 });
  }
  await edit(manager, 10303, 'Round trip');
  const text = manager.exportEntities(undefined, { includeMetadata: false });
  assert.deepEqual(contents(imported(manager, rust('copy', text))), contents(imported(manager, text)));
});
