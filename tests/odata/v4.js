// Serves v4.xml and the rows on a free port of the loopback interface, and prints the service's URL.

import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import mock from '@sap-ux/fe-mockserver-core';

const beside = (name) => fileURLToPath(new URL(name, import.meta.url));
const service = {
  urlPath: '/library',
  metadataPath: beside('v4.xml'),
  mockdataPath: beside('rows'),
  generateMockData: false,
  forceNullableValuesToNull: true,
  allowInlineNull: true,
};

// The server logs with `console`, and standard output is for the URL.
console.log = console.info = console.error;
const odata = new mock.default({ services: [service], annotations: [] });
await odata.isReady;

const server = createServer((request, response) => {
  odata.getRouter()(request, response, (error) => response.writeHead(error ? 500 : 404).end(error?.message));
});
server.listen(0, '127.0.0.1', () => process.stdout.write(`http://127.0.0.1:${server.address().port}/library\n`));
