// Sets the npm client up as an application would, and finds what `.ci/interop` has started.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { DataService, EntityManager, EntityQuery, MetadataStore, NamingConvention } from 'breeze-client';
import { AjaxFetchAdapter } from 'breeze-client/adapter-ajax-fetch';
import { DataServiceWebApiAdapter } from 'breeze-client/adapter-data-service-webapi';
import { ModelLibraryBackingStoreAdapter } from 'breeze-client/adapter-model-library-backing-store';
import { UriBuilderJsonAdapter } from 'breeze-client/adapter-uri-builder-json';
import { UriBuilderODataAdapter } from 'breeze-client/adapter-uri-builder-odata';

// The fetch adapter sets a referrer that only browsers accept.
const nodeFetch = globalThis.fetch;
globalThis.fetch = (url, options) => nodeFetch(url, { ...options, referrer: undefined });

ModelLibraryBackingStoreAdapter.register();
AjaxFetchAdapter.register();
UriBuilderODataAdapter.register();
UriBuilderJsonAdapter.register();
DataServiceWebApiAdapter.register();

export function setting(name) {
  return process.env[name] ?? assert.fail(`${name} is not set; run these tests with .ci/interop`);
}

/** A manager with an empty cache, which has read the metadata of the server that an environment variable names. */
export async function connect(server, { uriBuilderName = 'json', convention = NamingConvention.camelCase } = {}) {
  const manager = new EntityManager({
    dataService: new DataService({ serviceName: setting(server), uriBuilderName }),
    metadataStore: new MetadataStore({ namingConvention: convention }),
  });
  await manager.fetchMetadata();
  return manager;
}

/** The results of a query, or of its JSON form. */
export async function results(manager, query) {
  return (await manager.executeQuery(query instanceof EntityQuery ? query : new EntityQuery(query))).results;
}

/** An entity as the server has it now, in a cache of its own, or null. */
export async function stored(manager, typeName, key) {
  return (await manager.createEmptyCopy().fetchEntityByKey(typeName, key)).entity ?? null;
}

/** The error with which a promise must be rejected. */
export function refusal(promise) {
  return promise.then(
    () => assert.fail('expected the server to refuse'),
    (error) => error,
  );
}

/** The rows that the servers were seeded with, under their server names. */
export function seeded(typeName) {
  return JSON.parse(readFileSync(path.join(setting('BREEZE_REFERENCE'), 'northwind/data', `${typeName}.json`), 'utf8'));
}
