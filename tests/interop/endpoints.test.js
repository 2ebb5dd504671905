// `serve --test-endpoints`, called as the client's own tests call it.
import assert from 'node:assert/strict';
import test from 'node:test';
import { EntityQuery, EntityState, SaveOptions, ValidationOptions } from 'breeze-client';
import { connect, refusal, results, seeded, stored } from './client.js';

const newManager = () => connect('TEST_ENDPOINTS_URL');
const [customers, employees] = ['Customer', 'Employee'].map(seeded);
const startingWith = (start) => customers.filter((c) => c.CompanyName.startsWith(start)).length;
const saveAs = (manager, resourceName, tag) => manager.saveChanges(null, new SaveOptions({ resourceName, tag }));
const isDetached = (entity) => entity.entityAspect.entityState === EntityState.Detached;

test('named queries take parameters and clauses', async () => {
  const manager = await newManager();
  const bornSince1960 = employees.filter((e) => e.Country === 'USA' && e.BirthDate >= '1960').length;
  const cases = [
    ['CustomersStartingWith', { companyName: 'C' }, startingWith('C')],
    ['CustomersStartingWith', { companyName: null }, customers.length],
    ['CustomersStartingWith', { companyName: '' }, customers.length],
    ['CustomersStartingWith', { foo: 'C' }, customers.length],
    ['SearchEmployees', { employeeIds: [1, 4] }, 2],
    ['SearchEmployees', { employeeIds: [] }, employees.length],
    ['SearchCustomers', { CompanyName: 'A', ContactNames: ['B', 'C'], City: 'Los Angeles' }, 3],
    ['SearchCustomers2', { qbeList: [1, 2].map(() => ({ CompanyName: 'A', ContactNames: ['B'], City: 'Bern' })) }, 3],
    ['EmployeesMultipleParams', { employeeID: 0, city: 'London' }, employees.filter((e) => e.City === 'London').length],
    [
      'EmployeesMultipleParams',
      { employeeID: 1, city: null },
      employees.filter((e) => e.EmployeeID === 1 || !e.City).length,
    ],
    ['EmployeesFilteredByCountryAndBirthdate', { birthDate: '1/1/1960', country: 'USA' }, bornSince1960],
    ['EmployeesFilteredByCountryAndBirthdate', { BirthDate: new Date('1960-01-01'), Country: 'USA' }, bornSince1960],
    ['CustomerWithScalarResult', {}, 1],
    ['CustomerFirstOrDefault', {}, 0],
    ['OrderDetails', {}, 2000],
  ];
  for (const [from, parameters, count] of cases) {
    const found = await results(manager, EntityQuery.from(from).withParameters(parameters));
    assert.equal(found.filter((own) => own.entityAspect).length, count, `${from} ${JSON.stringify(parameters)}`);
  }

  const query = EntityQuery.from('CustomersAndOrders')
    .where('companyName', 'startsWith', 'A')
    .orderBy('companyName desc');
  const page = await manager.executeQuery(query.take(2).inlineCount());
  assert.deepEqual([page.inlineCount, page.results[0].companyName], [startingWith('A'), 'Around the Horn']);
  assert.ok(page.results.every((customer) => customer.orders.length > 0));
  assert.equal(
    (await results(manager, EntityQuery.from('Customers').where('companyName', 'startsWith', 'A').usePost())).length,
    startingWith('A'),
  );
});

test('projections are plain objects, and the entities in them are tracked', async () => {
  const manager = await newManager();
  const first = async (from, more) => (await results(manager, { from, take: 1, ...more }))[0];
  const { CompanyName: companyName, CustomerID: customerID } = customers[0];
  assert.equal(await first('CompanyNames'), companyName);
  assert.deepEqual(await first('CompanyNamesAndIds'), { companyName, customerID });
  assert.deepEqual(await first('CompanyNamesAndIdsAsDTO', { where: { companyName } }), {
    companyName,
    customerID,
    anotherItem: null,
  });
  assert.deepEqual(await first('CustomerCountsByCountry', { where: { key: 'Norway' } }), { key: 'Norway', count: 1 });
  assert.equal((await first('TypeEnvelopes', { where: { name: { startsWith: 'N' } } })).namespace, 'Foo');
  assert.equal((await first('Suppliers', { select: ['location'] })).location.city, 'London');
  assert.equal(manager.getEntities().length, 0);

  assert.equal((await first('CompanyInfoAndOrders')).orders[0].entityAspect.entityManager, manager);
  const { customer, bigOrders } = await first('CustomersWithBigOrders');
  assert.ok(bigOrders.length > 0 && bigOrders.every((order) => order.freight > 100 && order.customer === customer));
  const both = await first('CustomersAndProducts');
  assert.deepEqual([both.customers.length, manager.getEntities('Product').length], [93, 77]);
  assert.equal(
    (await first('Lookups')).regions[0].territories.length,
    seeded('Territory').filter((t) => t.RegionID === 1).length,
  );
});

test('extra members of a customer fill unmapped properties', async () => {
  const manager = await newManager();
  manager.metadataStore.registerEntityTypeCtor('Customer', function Customer() {
    Object.assign(this, { extraString: 'fromClient', extraDouble: 0 });
  });
  const [customer] = await results(manager, { from: 'Customers', take: 1 });
  assert.deepEqual([customer.extraString, customer.extraDouble], ['fromServer', 3.14159]);
});

test('failures reach the client with their status and words', async () => {
  const manager = await newManager();
  const cases = [
    [{ from: 'CustomersWithHttpError' }, 404, /^Custom error message$/],
    [{ from: 'AltCustomers', where: { xxxx: { lt: 7 } } }, 500, /.Xxxx/],
    [{ from: 'Orders', select: ['customer'], expand: ['customer'] }, 500, /Unable to cast/],
    [{ from: 'Employees', expand: ['orders.customer.orders'] }, 400, /MaxDepth/],
  ];
  for (const [query, status, words] of cases) {
    const error = await refusal(results(manager, query));
    assert.equal(error.status, status);
    assert.match(error.message, words);
  }

  const order = manager.createEntity('Order');
  assert.match((await refusal(saveAs(manager, 'SaveAndThrow'))).message, /Deliberately thrown exception/);
  assert.equal(
    (await refusal(saveAs(manager, 'SaveWithEntityErrorsException'))).message,
    'test of custom exception message',
  );
  assert.deepEqual(
    order.entityAspect.getValidationErrors().map((own) => own.propertyName),
    ['orderID'],
  );
  assert.equal((await saveAs(manager, 'SaveWithExit')).entities.length, 0);

  manager.setProperties({ validationOptions: new ValidationOptions({ validateOnSave: false }) });
  order.freight = 'lots';
  assert.match((await refusal(manager.saveChanges())).message, /Error converting value/);

  const territory = await stored(manager, 'Territory', 1581);
  territory.territoryID += 1;
  assert.match(
    (await refusal(territory.entityAspect.entityManager.saveChanges())).message,
    /data may have been modified or/,
  );
});

test('what the server adds, changes and deletes reaches the cache', async () => {
  const manager = await newManager();
  const supplier = manager.createEntity('Supplier', { companyName: 'Tagged' });
  await saveAs(manager, 'SaveChanges', 'addProdOnServer');
  const [product] = supplier.products;
  assert.deepEqual([product.productName, manager.hasChanges()], ['Product added on server', false]);

  for (const tag of ['deleteProductOnServer.Before', 'deleteProductOnServer']) {
    const doomed = manager.createEntity('Product', { supplier });
    await saveAs(manager, 'SaveChanges', tag);
    assert.ok(isDetached(doomed) && supplier.products.length === 1, tag);
  }

  const other = manager.createEntity('Supplier', { companyName: 'Doomed' });
  product.supplier = other;
  await manager.saveChanges();
  product.productName = 'Orphan';
  await saveAs(manager, 'SaveChanges', 'deleteSupplierOnServer.Before');
  assert.deepEqual([isDetached(other), product.supplier, manager.hasChanges()], [true, null, false]);

  (await manager.fetchEntityByKey('Category', 1)).entity.description = 'Dearer';
  assert.equal((await saveAs(manager, 'SaveChanges', 'increaseProductPrice')).entities.length, 13);
});

test('hooks see unmapped values, and stamp dates that the client can send back', async () => {
  const manager = await newManager();
  const user = manager.createEntity('User', { userName: 'Stamped' });
  for (const email of ['a@example.com', 'b@example.com', 'c@example.com']) {
    user.email = email;
    await saveAs(manager, 'SaveWithAuditFields');
  }
  assert.deepEqual([user.createdBy, user.modifiedByUserId], ['test', 12345]);

  manager.metadataStore.registerEntityTypeCtor('Customer', function Customer() {
    this.myUnmappedProperty = 'anything22';
  });
  manager.createEntity('Customer', { companyName: 'Unmapped' });
  assert.equal((await saveAs(manager, 'SaveCheckUnmappedProperty')).entities.length, 0);
  assert.equal((await refusal(saveAs(manager, 'SaveCheckUnmappedPropertySuppressed'))).status, 500);
  manager.metadataStore.setProperties({ serializerFn: (property, value) => (property.isUnmapped ? undefined : value) });
  assert.equal((await saveAs(manager, 'SaveCheckUnmappedPropertySuppressed')).entities.length, 0);
});

test('of two saves at once, one is stale', async () => {
  const manager = await newManager();
  manager.saveOptions = new SaveOptions({ allowConcurrentSaves: true });
  (await results(manager, { from: 'Customers', take: 1 }))[0].city = 'Twice';
  const outcomes = await Promise.allSettled([manager.saveChanges(), manager.saveChanges()]);
  assert.deepEqual(outcomes.map((own) => own.status).sort(), ['fulfilled', 'rejected']);
  assert.match(outcomes.find((own) => own.reason).reason.message, /optimistic concurrency/);
});
