// Saves of graphs, and what the client makes of a refusal.
import assert from 'node:assert/strict';
import test from 'node:test';
import { EntityState, ValidationOptions } from 'breeze-client';
import { connect, refusal, results, seeded, stored } from './client.js';

function addGraph(manager, companyName) {
  const customer = manager.createEntity('Customer', { companyName });
  const order = manager.createEntity('Order', { customer, employeeID: 1 });
  const lines = [11, 42].map((productID) => manager.createEntity('OrderDetail', { order, productID, quantity: 2 }));
  const papers = manager.createEntity('InternationalOrder', { order, customsDescription: 'Tea' });
  return { customer, order, lines, papers };
}

test('a new graph gets its real keys everywhere', async () => {
  const manager = await connect('WRITE_URL');
  const { customer, order, lines, papers } = addGraph(manager, 'Graph');
  const temporary = customer.customerID;
  const saved = await manager.saveChanges();
  assert.deepEqual([saved.entities.length, saved.keyMappings.length, manager.hasChanges()], [5, 2, false]);
  assert.ok(order.orderID > 11077 && customer.customerID !== temporary);
  assert.deepEqual(
    [...lines, papers].map((child) => child.order),
    [order, order, order],
  );

  const where = { 'customer.companyName': 'Graph' };
  const [again] = await results(manager.createEmptyCopy(), {
    from: 'Orders',
    where,
    expand: ['orderDetails', 'internationalOrder'],
  });
  assert.deepEqual(
    [again.orderID, again.customerID, again.orderDetails.length, again.internationalOrder.customsDescription],
    [order.orderID, customer.customerID, 2, 'Tea'],
  );
});

test('inserts, updates and deletes go in one save, and an order takes its lines with it', async () => {
  const manager = await connect('WRITE_URL');
  const { customer, order, lines, papers } = addGraph(manager, 'Mixed');
  await manager.saveChanges();
  const kept = manager.createEntity('Order', { customer });
  customer.city = 'Oslo';
  order.entityAspect.setDeleted();
  await manager.saveChanges();

  assert.ok([order, ...lines, papers].every((gone) => gone.entityAspect.entityState === EntityState.Detached));
  const [again] = await results(manager.createEmptyCopy(), {
    from: 'Customers',
    where: { companyName: 'Mixed' },
    expand: ['orders'],
  });
  assert.deepEqual(
    [again.city, again.rowVersion, [...again.orders].map((own) => own.orderID)],
    ['Oslo', 1, [kept.orderID]],
  );
  assert.equal(await stored(manager, 'OrderDetail', [order.orderID, 11]), null);
});

test('new employees can report to each other, and get their full names', async () => {
  const manager = await connect('WRITE_URL');
  const [ida, tom] = ['Ida', 'Tom'].map((firstName) =>
    manager.createEntity('Employee', { firstName, lastName: 'Berg' }),
  );
  [ida.manager, tom.manager] = [tom, ida];
  await manager.saveChanges();
  assert.deepEqual(
    [ida.fullName, ida.reportsToEmployeeID, tom.reportsToEmployeeID],
    ['Berg, Ida', tom.employeeID, ida.employeeID],
  );
  assert.equal((await stored(manager, 'Employee', tom.employeeID)).reportsToEmployeeID, ida.employeeID);
});

test('keys that the server generates, and a member of a complex value, are saved', async () => {
  const manager = await connect('WRITE_URL');
  const region = manager.createEntity('Region', { regionDescription: 'Central' });
  const territory = manager.createEntity('Territory', { region, territoryDescription: 'Uplands' });
  (await manager.fetchEntityByKey('Supplier', 1)).entity.location.city = 'Leeds';
  await manager.saveChanges();
  assert.deepEqual([region.regionID, (await stored(manager, 'Territory', territory.territoryID)).regionID], [5, 5]);
  const { location } = await stored(manager, 'Supplier', 1);
  assert.deepEqual([location.city, location.country], ['Leeds', 'UK']);
});

test('errors from the server land on their entities, and the save can be corrected', async () => {
  const manager = await connect('WRITE_URL');
  manager.setProperties({
    validationOptions: new ValidationOptions({
      validateOnSave: false,
      validateOnAttach: false,
      validateOnPropertyChange: false,
    }),
  });
  const { customer, lines } = addGraph(manager, null);
  customer.city = 'x'.repeat(16);
  lines[1].productID = 999;
  const error = await refusal(manager.saveChanges());

  const errorsOn = (entity) =>
    entity.entityAspect.getValidationErrors().map((own) => [own.propertyName, own.isServerError]);
  assert.deepEqual(
    [error.status, error.entityErrors.map((own) => own.errorName)],
    [403, ['required', 'maxLength', 'foreignKey']],
  );
  assert.deepEqual(
    [errorsOn(customer), errorsOn(lines[1])],
    [
      [
        ['companyName', true],
        ['city', true],
      ],
      [['productID', true]],
    ],
  );
  assert.equal(manager.getChanges().length, 5);

  Object.assign(customer, { companyName: 'Corrected', city: 'Oslo' });
  lines[1].productID = 1;
  await manager.saveChanges();
  assert.deepEqual([errorsOn(customer), manager.hasChanges()], [[], false]);
});

for (const [typeName, key, property] of [
  ['Customer', seeded('Customer')[5].CustomerID, 'city'],
  ['Role', 2, 'description'],
  ['User', 2, 'email'],
]) {
  test(`the second of two edits of a ${typeName} is a conflict until it is read again`, async () => {
    const manager = await connect('WRITE_URL');
    const [mine, theirs] = [await stored(manager, typeName, key), await stored(manager, typeName, key)];
    const save = (entity, value) => {
      entity[property] = value;
      return entity.entityAspect.entityManager.saveChanges();
    };
    await save(theirs, 'first');
    await save(theirs, 'second');
    assert.equal((await refusal(save(mine, 'late'))).status, 409);
    assert.deepEqual([mine[property], (await stored(manager, typeName, key))[property]], ['late', 'second']);

    mine.entityAspect.rejectChanges();
    await mine.entityAspect.entityManager.fetchEntityByKey(typeName, key);
    await save(mine, 'again');
    assert.equal((await stored(manager, typeName, key))[property], 'again');
  });
}

test('without a concurrency value, edits of different properties both survive', async () => {
  const manager = await connect('WRITE_URL');
  const [first, second] = [await stored(manager, 'Order', 10250), await stored(manager, 'Order', 10250)];
  first.freight = 1.5;
  second.shipCity = 'Natal';
  await first.entityAspect.entityManager.saveChanges();
  await second.entityAspect.entityManager.saveChanges();
  assert.deepEqual([second.freight, second.shipCity], [1.5, 'Natal']);
});
