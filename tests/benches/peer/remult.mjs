// Does the work that ../server/peers.rs describes with Remult, in the SQLite file that it is given. As there, the
// client and the server are in one process, and talk over loopback HTTP.
import { once } from 'node:events';
import Database from 'better-sqlite3';
import express from 'express';
import { Fields, Relations, Remult, SqlDatabase, describeEntity } from 'remult';
import { BetterSqlite3DataProvider } from 'remult/remult-better-sqlite3';
import { remultApi } from 'remult/remult-express';

class Line {}
describeEntity(Line, 'sale_lines', {
  id: Fields.autoIncrement(),
  sale_id: Fields.integer(),
  quantity: Fields.integer(),
  price: Fields.number(),
}, { allowApiCrud: true });

class Sale {}
describeEntity(Sale, 'sales', {
  id: Fields.autoIncrement(),
  customer: Fields.string(),
  freight: Fields.number(),
  lines: Relations.toMany(() => Line, 'sale_id'),
}, { allowApiCrud: true });

const database = new Database(process.argv[2]);
database.pragma('synchronous = FULL');
const dataProvider = new SqlDatabase(new BetterSqlite3DataProvider(database));
const api = remultApi({ entities: [Sale, Line], dataProvider, ensureSchema: false, logApiEndPoints: false });
const server = express().use(express.json({ limit: '16mb' })).use(api).listen(0, '127.0.0.1');
await once(server, 'listening');
const client = new Remult({ url: `http://127.0.0.1:${server.address().port}/api` });

async function save() {
  const rows = Array.from({ length: 1000 }, (_, n) => ({ customer: `Customer ${n}`, freight: n / 4 }));
  const sales = await client.repo(Sale).insert(rows);
  await client.repo(Line).insert(sales.flatMap(({ id }) => [1, 2, 3].map((quantity) => ({ sale_id: id, quantity, price: 2.5 }))));
}

async function load() {
  const sales = await client.repo(Sale).find({ limit: 1000, include: { lines: true } });
  return sales.flatMap((sale) => sale.lines).reduce((total, line) => total + line.quantity, 0);
}

let [saving, loading, checksum] = [Infinity, Infinity, 0];
for (let round = 0; round < 9; round++) {
  database.exec('DELETE FROM sale_lines; DELETE FROM sales');
  let start = performance.now();
  await save();
  saving = Math.min(saving, performance.now() - start);
  start = performance.now();
  checksum = await load();
  loading = Math.min(loading, performance.now() - start);
}
console.log(JSON.stringify([saving / 1000, loading / 1000, checksum]));
server.close();
server.closeAllConnections();
