// Runs both halves of the benchmark, one after the other, and prints the peer's cost over ours for each case.
//
//   npm run compare -- [--n N] [--only case,case] [--rounds R]
//   npm run compare -- --growth            our half alone, at N / 10 and at N
//
// With several rounds the halves take turns, and each keeps its best. That evens out a machine that others share.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';

const TARGETS = {
  materialize: 25, requery: 10, create: 30, set_first: 25, set_again: 25, read: 1.5, by_key: 5, navigate: 1.5,
  local_query: 25, local_query_nav: 10, validate: 20, get_changes: 1000, reject: 20, save: 15, export: 15, import: 15,
  detach: 30, memory: 9, live_query: 30, read_snapshot: 1.5, live_total: 30,
};
/** The ratio of `get_changes` would flatter the mean, and the other two repeat a case in another form. */
const OUTSIDE_THE_MEAN = ['get_changes', 'read_snapshot', 'live_total'];
const TARGET_MEAN = 20;
/** The peer has only one way to read. */
const peerCase = (name) => (name === 'read_snapshot' ? 'read' : name);
/** One operation of these goes over every order, so its cost an entity is its cost over N. */
const SCANS = ['local_query', 'local_query_nav'];

const { values: options } = parseArgs({
  options: {
    n: { type: 'string', default: '20000' },
    rounds: { type: 'string', default: '1' },
    only: { type: 'string' },
    growth: { type: 'boolean' },
  },
});
const N = Number(options.n);
const names = options.only?.split(',') ?? Object.keys(TARGETS);
const data = fs.mkdtempSync(path.join(os.tmpdir(), 'breeze-bench-'));
process.on('exit', () => fs.rmSync(data, { recursive: true }));

/** Runs a program that prints a JSON line for each case, and gives those by case. */
function run(program, ...args) {
  const text = execFileSync(program, args.map(String), { cwd: import.meta.dirname, stdio: ['ignore', 'pipe', 'inherit'] });
  const lines = String(text).split('\n').filter(Boolean).map((line) => JSON.parse(line));
  return Object.fromEntries(lines.map((line) => [line.case, line]));
}

function ours(n, cases) {
  run(process.execPath, 'peer.mjs', '--emit', data, n);
  return run('cargo', 'bench', '-q', '-p', 'breeze-tests', '--bench', 'cache', '--', '--n', n, '--data', data, '--only', cases);
}

const cost = (line) => line.ns_per_op ?? line.bytes_per_entity;
const shown = (number) => number.toLocaleString('en', { maximumSignificantDigits: 3 });
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
const verdict = (ratio, target) => `${shown(target)}x${ratio < target ? ', missed' : ''}`;

/** Runs the halves in turn, and gives each one's cheapest line for each case. */
function best(...halves) {
  const kept = halves.map(() => ({}));
  for (let round = 0; round < Number(options.rounds); round++) {
    halves.forEach((half, side) => {
      for (const [name, line] of Object.entries(half())) {
        if (!kept[side][name] || cost(line) < cost(kept[side][name])) kept[side][name] = line;
      }
    });
  }
  return kept;
}

function compare() {
  const [own, peer] = best(
    () => ours(N, [...names, 'serde_floor']),
    () => run(process.execPath, '--expose-gc', 'peer.mjs', '--n', N, '--only', [...new Set(names.map(peerCase))]),
  );
  row('Case', 'Peer', 'Ours', 'Ratio', 'Target');
  row('---', '--:', '--:', '--:', '---');
  const ratios = names.flatMap((name) => {
    const theirs = peer[peerCase(name)];
    if (own[name].checksum !== theirs.checksum) throw new Error(`${name}: the checksums differ, so the work did`);
    const ratio = cost(theirs) / cost(own[name]);
    row(name, shown(cost(theirs)), shown(cost(own[name])), `${shown(ratio)}x`, verdict(ratio, TARGETS[name]));
    return OUTSIDE_THE_MEAN.includes(name) ? [] : [ratio];
  });
  const mean = Math.exp(ratios.reduce((total, ratio) => total + Math.log(ratio), 0) / ratios.length);
  row('geometric mean', '', '', `${shown(mean)}x`, verdict(mean, TARGET_MEAN));
  console.log(`\nCosts are ns an operation, and bytes an entity for memory. serde_json alone: ${cost(own.serde_floor)} ns an entity.`);
}

function growth() {
  const [small, large] = best(() => ours(N / 10, names), () => ours(N, names));
  row('Case', `N = ${N / 10}`, `N = ${N}`, 'Growth an entity');
  row('---', '--:', '--:', '--:');
  for (const name of names) {
    const ratio = cost(large[name]) / cost(small[name]) / (SCANS.includes(name) ? 10 : 1);
    row(name, shown(cost(small[name])), shown(cost(large[name])), `${shown(ratio)}x`);
  }
}

(options.growth ? growth : compare)();
