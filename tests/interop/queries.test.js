// Queries in both dialects. What each should give is worked out here, from the seed files.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { EntityQuery } from 'breeze-client';
import { connect, refusal, results, seeded, stored } from './client.js';

const [customers, orders, details, products, employees] = [
  'Customer',
  'Order',
  'OrderDetail',
  'Product',
  'Employee',
].map(seeded);
const customerOf = (order) => customers.find((customer) => customer.CustomerID === order.CustomerID);
const ordersOf = (customer) => orders.filter((order) => order.CustomerID === customer.CustomerID);
const linesOf = (order) => details.filter((line) => line.OrderID === order.OrderID);
const lower = (text) => text?.toLowerCase() ?? '';

/** A type, a filter for the server, and the same test on a seeded row. */
const FILTERS = [
  ['Customer', { city: 'LONDON' }, (c) => c.City === 'London'],
  ['Customer', { companyName: 'Simons bistro' }, (c) => c.CompanyName === 'Simons bistro  '],
  ['Customer', { companyName: { contains: "'" } }, (c) => c.CompanyName.includes("'")],
  ['Customer', { companyName: { contains: '& A' } }, (c) => lower(c.CompanyName).includes('& a')],
  ['Customer', { city: { startsWith: 'MÜN' } }, (c) => lower(c.City).startsWith('mün')],
  ['Customer', { region: { ne: 'WA' } }, (c) => c.Region !== 'WA'],
  [
    'Customer',
    { not: { or: [{ fax: null }, { country: { in: ['USA', 'UK'] } }] } },
    (c) => c.Fax && !['USA', 'UK'].includes(c.Country),
  ],
  ['Customer', { customerID: customers[3].CustomerID.toUpperCase() }, (c) => c.CustomerID === customers[3].CustomerID],
  ['Customer', { 'toUpper(substring(companyName, 1, 2))': 'OM' }, (c) => lower(c.CompanyName).slice(1, 3) === 'om'],
  ['Customer', { 'length(contactTitle)': 17 }, (c) => c.ContactTitle?.length === 17],
  ['Customer', { not: { orders: { any: { orderID: { ne: null } } } } }, (c) => ordersOf(c).length === 0],
  ['Customer', { orders: { all: { freight: { gt: 10 } } } }, (c) => ordersOf(c).every((o) => o.Freight > 10)],
  [
    'Customer',
    { orders: { any: { orderDetails: { all: { quantity: { ge: 60 } } } } } },
    (c) => ordersOf(c).some((o) => linesOf(o).every((line) => line.Quantity >= 60)),
  ],
  ['Order', { freight: { ge: 100.5, lt: 120 } }, (o) => o.Freight >= 100.5 && o.Freight < 120],
  ['Order', { orderDate: { ge: new Date('1998-05-01') } }, (o) => o.OrderDate >= '1998-05-01'],
  ['Order', { shippedDate: { gt: 'requiredDate' } }, (o) => o.ShippedDate > o.RequiredDate],
  ['Order', { 'year(orderDate)': 1997, 'month(orderDate)': 3 }, (o) => o.OrderDate?.startsWith('1997-03')],
  [
    'Order',
    { 'toLower(customer.companyName)': { startsWith: 'c' } },
    (o) => customerOf(o)?.CompanyName.startsWith('C'),
  ],
  ['Employee', { notes: { contains: 'firstName' } }, (e) => lower(e.Notes).includes(lower(e.FirstName))],
  ['Employee', { fullName: { startsWith: 'Davolio, ' } }, (e) => e.LastName === 'Davolio'],
  ['Product', { discontinued: true, unitsInStock: { lt: 10 } }, (p) => p.Discontinued && p.UnitsInStock < 10],
  ['Supplier', { 'location.city': { startsWith: 'S' } }, (s) => s.Location.City.startsWith('S')],
  ['Role', { roleType: 'Restricted' }, (r) => r.RoleType === 'Restricted'],
  ['Role', { ts: 'AAAAAAAAB9E=' }, (r) => r.Ts === 'AAAAAAAAB9E='],
  ['User', { id: { gt: 15 } }, (u) => u.Id > 15],
  ['TimeLimit', { maxTime: 'PT480M' }, (t) => t.MaxTime === 'PT8H'],
  [
    'UnusualDate',
    { creationDate: new Date('2001-02-01T17:30Z') },
    (u) => u.CreationDate === '2001-02-01T09:30:00-08:00',
  ],
  ['UnusualDate', { timeOnly: '01:23:45.678' }, (u) => u.TimeOnly === '01:23:45.678'],
];

for (const uriBuilderName of ['json', 'odata']) {
  describe(uriBuilderName, () => {
    const newManager = () => connect('READ_URL', { uriBuilderName });

    for (const [typeName, where, passes] of FILTERS) {
      test(`${typeName} where ${JSON.stringify(where)}`, async () => {
        const manager = await newManager();
        const {
          defaultResourceName,
          keyProperties: [key],
        } = manager.metadataStore.getEntityType(typeName);
        const [all, found] = [seeded(typeName), await results(manager, { from: defaultResourceName, where })];
        assert.deepEqual(
          found.map((own) => own[key.name]),
          all.filter(passes).map((row) => row[key.nameOnServer]),
        );
        assert.ok(found.length > 0 && found.length < all.length, 'the filter tells rows apart');
      });
    }

    test('a page is sorted, and counted before it is cut', async () => {
      const query = new EntityQuery({
        from: 'Orders',
        where: { shipCountry: 'Brazil' },
        orderBy: ['employee.employeeID desc', 'freight'],
        skip: 5,
        take: 10,
        inlineCount: true,
      });
      const page = await (await newManager()).executeQuery(query);
      const all = orders
        .filter((o) => o.ShipCountry === 'Brazil')
        .sort((a, b) => b.EmployeeID - a.EmployeeID || a.Freight - b.Freight);
      assert.deepEqual(
        page.results.map((o) => o.orderID),
        all.slice(5, 15).map((o) => o.OrderID),
      );
      assert.equal(page.inlineCount, all.length);

      const none = await (await newManager()).executeQuery(query.take(0));
      assert.deepEqual([none.results.length, none.inlineCount], [0, all.length]);
    });

    test('a deep expand links every level', async () => {
      const expand = [
        'orders.orderDetails.product.category',
        'orders.employee.manager',
        'orders.internationalOrder.order',
      ];
      const found = await results(await newManager(), { from: 'Customers', take: 4, expand });
      const categoryOf = (line) => products.find((p) => p.ProductID === line.ProductID).CategoryID;
      const bossOf = (order) => employees.find((e) => e.EmployeeID === order.EmployeeID).ReportsToEmployeeID;
      const byOrder = (a, b) => a[0] - b[0];
      assert.deepEqual(
        found.map((c) =>
          c.orders
            .map((o) => [
              o.orderID,
              o.employee.manager?.employeeID ?? null,
              o.orderDetails.map((line) => line.product.category.categoryID).sort(),
            ])
            .sort(byOrder),
        ),
        customers
          .slice(0, 4)
          .map((c) => ordersOf(c).map((o) => [o.OrderID, bossOf(o), linesOf(o).map(categoryOf).sort()])),
      );
      assert.ok(found[0].entityAspect.isNavigationPropertyLoaded('orders'));
    });

    for (const noTracking of [false, true]) {
      test(`results that refer to each other are one object each, ${noTracking ? 'without' : 'with'} tracking`, async () => {
        const found = await results(await newManager(), {
          from: 'Employees',
          expand: ['manager', 'directReports'],
          noTracking,
        });
        assert.equal(found.length, employees.length);
        for (const employee of found) {
          const reports = found.filter((other) => other.reportsToEmployeeID === employee.employeeID);
          assert.equal(
            employee.manager,
            found.find((other) => other.employeeID === employee.reportsToEmployeeID) ?? null,
          );
          assert.ok(
            employee.directReports.length === reports.length &&
              reports.every((own) => employee.directReports.includes(own)),
          );
        }
      });
    }

    test('a projection holds values, complex values and tracked entities', async () => {
      const manager = await newManager();
      const select = ['productName', 'category.categoryName', 'supplier.location'];
      assert.deepEqual(await results(manager, { from: 'Products', select, take: 1 }), [
        {
          productName: 'Chai',
          category_CategoryName: 'Beverages',
          supplier_Location: {
            address: '49 Gilbert St.',
            city: 'London',
            region: null,
            postalCode: 'EC1 4SD',
            country: 'UK',
          },
        },
      ]);
      assert.equal(manager.getEntities().length, 0);

      const where = { customerID: orders[0].CustomerID };
      const rows = await results(manager, { from: 'Orders', where, select: ['customer', 'orderDetails'] });
      assert.deepEqual(
        rows.map((row) => row.orderDetails.length),
        ordersOf(orders[0]).map((o) => linesOf(o).length),
      );
      assert.ok(rows.every((row) => row.customer === manager.getEntityByKey('Customer', where.customerID)));
    });

    test('entities are fetched by key, by navigation and by POST', async () => {
      const manager = await newManager();
      const { entity: line } = await manager.fetchEntityByKey('OrderDetail', [10248, 11]);
      await line.entityAspect.loadNavigationProperty('order');
      await line.order.entityAspect.loadNavigationProperty('orderDetails');
      assert.equal(line.order.orderDetails.length, linesOf(orders[0]).length);
      assert.equal(await stored(manager, 'Employee', 7), null);
      const posted = await results(manager, EntityQuery.from('Customers').where('country', 'eq', 'UK').usePost());
      assert.equal(posted.length, customers.filter((c) => c.Country === 'UK').length);
    });

    test('a query that the server does not understand is an error', async () => {
      const manager = await newManager();
      assert.equal((await refusal(results(manager, { from: 'Shippers' }))).status, 404);
      // The client does not know this spelling of the resource, so it cannot check the property itself.
      const error = await refusal(results(manager, { from: 'orders', where: { fraight: 1 } }));
      assert.deepEqual([error.status, error.message.includes('Fraight')], [400, true]);
    });
  });
}
