// Lets the page open while the server is down. Its files come from the server when that answers, and else from a copy.

const FILES = ['./', 'style.css', 'pkg/northwind-web.js', 'pkg/northwind-web_bg.wasm'];
const URLS = FILES.map((file) => new URL(file, self.location).href);
const copies = () => caches.open('order-desk');

async function fileAt(url) {
  const fresh = await fetch(url).catch(() => Response.error());
  if (!fresh.ok) return (await (await copies()).match(url)) ?? fresh;
  await (await copies()).put(url, fresh.clone());
  return fresh;
}

self.addEventListener('install', (event) => event.waitUntil(copies().then((cache) => cache.addAll(URLS))));

self.addEventListener('fetch', (event) => {
  const url = event.request.url.split('#')[0];
  if (URLS.includes(url)) event.respondWith(fileAt(url));
});
