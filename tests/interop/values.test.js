// Every data type, from the server to the client and back.
import assert from 'node:assert/strict';
import test from 'node:test';
import { connect, results, seeded, stored } from './client.js';

/** What the client should make of a seeded value. */
function expected(property, value) {
  if (value === null || !property.dataType.isDate) return value;
  return new Date(property.dataType.name === 'DateOnly' ? `${value}T00:00` : value);
}

function check(object, type, row) {
  for (const property of type.dataProperties) {
    const [actual, value] = [object[property.name], row[property.nameOnServer]];
    if (property.isComplexProperty) check(actual, property.dataType, value);
    else assert.deepEqual(actual, expected(property, value), `${type.shortName}.${property.name}`);
  }
}

test('every seeded row arrives whole and valid', async () => {
  const manager = await connect('READ_URL');
  for (const type of manager.metadataStore.getEntityTypes().filter((own) => !own.isComplexType)) {
    const [entities, rows] = [await results(manager, { from: type.defaultResourceName }), seeded(type.shortName)];
    assert.equal(entities.length, rows.length);
    entities.forEach((entity, position) => check(entity, type, rows[position]));
    assert.ok(entities.every((entity) => entity.entityAspect.validateEntity()));
  }
  assert.equal(manager.getEntities().length, 4041);
});

const instant = new Date('2024-03-01T10:30:00.123Z');

/** A type, the values to insert, and those to change them to. */
const VALUES = [
  [
    'Product',
    {
      productName: 'Þorri "ß" \\ 🍵',
      unitPrice: 0.1 + 0.2,
      unitsInStock: -32768,
      discontinued: true,
      discontinuedDate: instant,
    },
    { productName: '', unitPrice: 1234567890.12345, unitsInStock: 32767, discontinued: false, discontinuedDate: null },
  ],
  ['Category', { picture: 'AP8Q/w==', rowVersion: -2147483648 }, { picture: null, rowVersion: 2147483647 }],
  ['OrderDetail', { orderID: 10249, productID: 1, discount: 0.15 }, { discount: 1e-7 }],
  ['Order', { customerID: seeded('Customer')[0].CustomerID }, { customerID: seeded('Customer')[1].CustomerID }],
  ['User', { createdByUserId: Number.MAX_SAFE_INTEGER }, { createdByUserId: Number.MIN_SAFE_INTEGER }],
  ['Role', { name: 'Auditor', roleType: 'Restricted' }, { roleType: 'Guest' }],
  ['Comment', { createdOn: instant, seqNum: 255 }, { comment1: 'a\r\nb' }],
  ['TimeLimit', { maxTime: 'PT7H17M40.5S' }, { maxTime: 'PT30H', minTime: 'PT0S' }],
  [
    'UnusualDate',
    { creationDate: instant, dateOnly: new Date(2024, 1, 29), timeOnly: '23:59:59.999' },
    { creationDate2: new Date('1969-12-31T23:59:59.999Z'), dateOnly: new Date(1999, 11, 31), timeOnly: '00:00:00' },
  ],
];

for (const [typeName, inserted, updated] of VALUES) {
  test(`the values of a ${typeName} are stored, found and changed`, async () => {
    const manager = await connect('WRITE_URL');
    const entity = manager.createEntity(typeName, { ...inserted });
    for (const values of [inserted, updated]) {
      Object.assign(entity, values);
      await manager.saveChanges();
      const again = await stored(manager, typeName, entity.entityAspect.getKey().values);
      for (const [name, value] of Object.entries(values)) {
        assert.deepEqual([entity[name], again[name]], [value, value], name);
        const where = { [name]: value };
        const found = await results(manager, { from: entity.entityType.defaultResourceName, where });
        assert.ok(found.includes(entity), JSON.stringify(where));
      }
    }
  });
}
