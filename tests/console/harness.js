// Starts daemons and a browser for the tests and the benchmark, and stops them again.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import { after, before } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

import mqtt from 'mqtt';
import { chromium } from 'playwright-core';

import { front } from './front.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BINARY = resolve(ROOT, process.env.POINTSMAN ?? 'target/release/pointsman');
/** Generous, since it is only ever waited out by a test that fails. */
const PATIENCE_MS = 30_000;

/** Polls until `check` gives something truthy, and returns that. */
export async function until(what, check, patienceMs = PATIENCE_MS) {
  const deadline = Date.now() + patienceMs;
  for (;;) {
    const result = await check();
    if (result) return result;
    assert.ok(Date.now() < deadline, `gave up waiting until ${what}`);
    await sleep(50);
  }
}

/** A folder that is removed when `scope`, a test's context, ends. */
export function temporaryFolder(scope) {
  const folder = mkdtempSync(join(tmpdir(), 'pointsman-console-'));
  scope.after(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** A copy of the model line. `edits` gives a function from text to text for each file to change. */
export function modelLine(scope, edits = {}) {
  const folder = temporaryFolder(scope);
  cpSync(join(ROOT, 'config/model-line'), folder, { recursive: true });
  for (const [name, edit] of Object.entries(edits)) {
    writeFileSync(join(folder, name), edit(readFileSync(join(folder, name), 'utf8')));
  }
  return folder;
}

async function freeAddresses(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const addresses = servers.map((server) => `127.0.0.1:${server.address().port}`);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return addresses;
}

/** A `pointsman` process. It keeps its addresses when it is started again. */
export class Daemon {
  #args;
  #env;
  #child;
  #feed;

  /** Runs `demo`, `serve` or `replay` on free ports until `scope` ends. */
  static async run(scope, args, env = {}) {
    const daemon = new Daemon();
    const [http, grpc, broker] = await freeAddresses(3);
    daemon.url = `http://${http}`;
    daemon.broker = broker;
    daemon.#args = [
      ...args,
      '--http',
      http,
      '--grpc',
      grpc,
      ...(args[0] === 'replay' ? [] : ['--broker', broker]),
    ];
    daemon.#env = { ...process.env, ...env };
    scope.after(() => daemon.stop());
    await daemon.start();
    return daemon;
  }

  /** The plain daemon, with a short search so that it leaves the browser a core. */
  static serve(scope, railway, args = [], env = {}) {
    const data = temporaryFolder(scope);
    const search = ['--threads', '1', ...(args.includes('--time-limit') ? [] : ['--time-limit', '1s'])];
    return Daemon.run(scope, ['serve', '--railway', railway, '--data', data, ...search, ...args], env);
  }

  async start() {
    const child = spawn(BINARY, this.#args, { env: this.#env, stdio: ['ignore', 'ignore', 'pipe'] });
    let log = '';
    child.stderr.on('data', (text) => (log = (log + text).slice(-4000)));
    await once(child, 'spawn');
    this.#child = child;
    await until('the daemon is ready', async () => {
      assert.equal(child.exitCode, null, `the daemon has ended:\n${log}`);
      return (await fetch(`${this.url}/readyz`).catch(() => undefined))?.ok;
    });
  }

  /** Ends it as a power cut would. */
  async stop() {
    await this.#feed?.endAsync(true);
    this.#feed = undefined;
    if (this.#child?.exitCode === null && this.#child.kill('SIGKILL')) await once(this.#child, 'exit');
    this.#child = undefined;
  }

  signal(name) {
    this.#child.kill(name);
  }

  async call(name, request = {}) {
    const init = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(request),
    };
    const response = await fetch(`${this.url}/v1/${name}`, init);
    const body = await response.json();
    assert.ok(response.ok, `${name}: ${body.message}`);
    return body;
  }

  /** The first proposal after that id whose search has ended with plans. */
  finalProposal(after = 0) {
    return until('a search has ended', async () => {
      const proposal = await this.call('GetProposal');
      return proposal.id > after && proposal.final && proposal.plans.length > 0 && proposal;
    });
  }

  /** Every train as it is forecast now, by number. */
  async forecast() {
    const { body } = await fetch(`${this.url}/v1/WatchForecast`);
    const input = Readable.fromWeb(body);
    const trains = new Map();
    for await (const line of createInterface({ input })) {
      if (!line.startsWith('data:')) continue;
      const forecast = JSON.parse(line.slice('data:'.length));
      for (const train of forecast.trains) trains.set(train.number, train);
      if (!forecast.partial) break;
    }
    input.destroy();
    return trains;
  }

  /** Publishes an event, or an array of them, as a feed would. */
  async publish(event) {
    this.#feed ??= await mqtt.connectAsync(`mqtt://${this.broker}`, { reconnectPeriod: 0 });
    this.#feed.stream.setNoDelay(true);
    await this.#feed.publishAsync('pointsman/main/events/test', JSON.stringify(event), { qos: 1 });
  }
}

export const DATE = '2026-07-02';

/** A time of day on the model line. */
export function at(time) {
  return `${DATE}T${time}+09:00`;
}

/** Sets the model line's clock to a time of day. */
export function heartbeat(time) {
  return { kind: 'HEARTBEAT', time: at(time) };
}

/** A daemon on the model line, or a copy of it, at 07:41 with every train on time. */
export async function morning(scope, { railway = 'model-line', args = [], env = {} } = {}) {
  const daemon = await Daemon.serve(scope, railway, ['--set', `date=${DATE}`, ...args], env);
  await daemon.publish(heartbeat('07:41:00'));
  // With tokens the state is not ours to read, and the page is waited for instead.
  const hasTokens = env.POINTSMAN_TOKENS || env.POINTSMAN_TOKENS_FILE;
  await until('the clock is set', async () => hasTokens || (await daemon.call('GetState')).time);
  return daemon;
}

/** Moves a daemon's clock to a time of day, and waits until a page shows that. */
export async function advance(daemon, page, time) {
  await daemon.publish(heartbeat(time));
  await sees(page.locator('#clock'), time.slice(0, 5));
}

/** Accepts a hold as a dispatcher's own measure. */
export function hold(daemon, train, station, until) {
  return daemon.call('AcceptPlan', { measures: [{ kind: 'hold', train, station, until: at(until) }] });
}

export function launchBrowser() {
  const onPath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  assert.ok(executablePath, 'Chromium is not on PATH: install it, or set CHROMIUM');
  return chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
}

/** One browser for all the tests of a file. */
export function sharedBrowser() {
  let browser;
  before(async () => (browser = await launchBrowser()));
  after(() => browser?.close());
  return () => browser;
}

/**
 * Opens a console on a daemon or its {@link front}, in a zone that is no railway's. The test fails if any
 * tab throws, or breaks its content security policy. With CONSOLE_FROM_TREE set, the files come from the
 * working tree and not from the binary, which saves a build.
 */
export async function openConsole(scope, browser, daemon, { init, ...options } = {}) {
  const viewport = { width: 1366, height: 768 };
  const context = await browser.newContext({ viewport, timezoneId: 'America/St_Johns', ...options });
  context.setDefaultTimeout(PATIENCE_MS);
  if (init) await context.addInitScript(init);
  const { url } = process.env.CONSOLE_FROM_TREE && !daemon.isFront ? await front(scope, daemon) : daemon;
  const faults = [];
  context.on('weberror', (fault) => faults.push(fault.error().stack));
  context.on(
    'console',
    (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()),
  );
  // Last of all, since a hook that fails keeps the later ones from running.
  scope.after(async () => {
    await context.close();
    assert.deepEqual(faults, []);
  });
  const page = await context.newPage();
  await page.goto(url);
  return page;
}

/** Opens the console in another tab of the same browser as `page`. It starts with no token. */
export async function openTab(page) {
  const tab = await page.context().newPage();
  await tab.goto(page.url());
  return tab;
}

/** Answers the console's request for a token. */
export async function signIn(page, token) {
  await page.getByRole('textbox', { name: 'Token' }).fill(token);
  await page.keyboard.press('Enter');
}

/** Waits until some element that `locator` finds has `text`. */
export function sees(locator, text) {
  return locator.filter({ hasText: text }).first().waitFor();
}

/** Waits until the page shows whatever has been done to it so far. */
export function painted(page) {
  return page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
}

/** The middle of an element, once the page is painted. */
export async function centre(locator) {
  await painted(locator.page());
  const { x, y, width, height } = await locator.boundingBox();
  return { x: x + width / 2, y: y + height / 2 };
}

/** Saves a picture of the page in the folder that SCREENSHOTS names, if it is set. */
export async function screenshot(page, name) {
  if (!process.env.SCREENSHOTS) return;
  await painted(page);
  await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
}

/**
 * Asserts that the top of the Next list has `text`, and can be read whole with no scrolling: it is
 * within the window, and nothing covers or cuts off any part of it.
 */
export async function nextIsInSight(page, text) {
  const first = page.locator('#next > ol > li, #next > .lull').first();
  await sees(first, text);
  await painted(page);
  const faults = await first.evaluate((line) => {
    const faults = [];
    const { scrollWidth, scrollHeight } = document.documentElement;
    if (scrollWidth > innerWidth || scrollHeight > innerHeight) faults.push('the page scrolls');
    for (const part of [line, ...line.querySelectorAll('.wording, button, .countdown')]) {
      const { left, right, top, bottom } = part.getBoundingClientRect();
      if (part.scrollHeight > part.clientHeight + 1) faults.push(`"${part.textContent}" is cut off`);
      for (const x of [left + 3, (left + right) / 2, right - 3]) {
        for (const y of [top + 3, (top + bottom) / 2, bottom - 3]) {
          if (!part.contains(document.elementFromPoint(x, y))) faults.push(`hidden at ${x}, ${y}`);
        }
      }
    }
    return faults;
  });
  assert.equal(faults.join('; '), '');
}

/** A digest of the middle of the diagram, which is clear of the line for now and the stability strip. */
export async function picture(page) {
  await painted(page);
  return page.locator('#diagram').evaluate((canvas) => {
    const { width, height } = canvas;
    const { data } = canvas.getContext('2d').getImageData(0.4 * width, 30, 0.4 * width, height - 30);
    return data.reduce((digest, byte) => (Math.imul(digest, 31) + byte) | 0, 0);
  });
}

/** Where on the page the diagram has a time of day and a fraction of the corridor. */
export async function pointAt(page, time, distance) {
  const seconds = time.split(':').reduce((sum, part) => 60 * sum + Number(part), 0);
  await painted(page);
  return page.evaluate(
    async ([seconds, distance]) => {
      const { viewport } = await import('./diagram/viewport.js');
      const { left, top } = document.getElementById('diagram').getBoundingClientRect();
      return [left + viewport.x(seconds), top + viewport.y(distance)];
    },
    [seconds, distance],
  );
}

/**
 * An `init` for {@link openConsole} that passes each update through `edit` on its way to the page, for
 * what a sound daemon cannot be made to say. `edit` runs in the page, and changes the update in place.
 */
export function editedUpdates(edit) {
  const install = (edit) => {
    const plain = Object.getOwnPropertyDescriptor(MessageEvent.prototype, 'data').get;
    Object.defineProperty(MessageEvent.prototype, 'data', {
      get() {
        const news = structuredClone(plain.call(this));
        if (news?.update) edit(news.update);
        return news;
      },
    });
  };
  return `(${install})(${edit})`;
}
