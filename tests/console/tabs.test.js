// The tabs of one browser share a stream, but neither their tokens nor their fate.

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import { front } from './front.js';
import {
  heartbeat,
  morning,
  openConsole,
  openTab,
  picture,
  sees,
  sharedBrowser,
  signIn,
  temporaryFolder,
  until,
} from './harness.js';

const browser = sharedBrowser();

const SMALL = { viewport: { width: 1000, height: 500 } };
const HELD = { id: 'held', kind: 'TRAIN_HELD', train: '1020', station: 'D', duration_s: 1800 };

const isLive = (tab) => sees(tab.locator('#health'), 'Live');
const asksForToken = (tab) => tab.getByRole('dialog', { name: 'Sign in' }).waitFor();
const tokenOf = (name) => `${name}-token-for-tests`;
const tokenLines = (names) => names.map((name) => `dispatcher ${name} ${tokenOf(name)}`).join('\n');

/** Moves the clock, and waits until each tab shows that. */
async function allFollow(daemon, tabs, time) {
  await daemon.publish(heartbeat(`${time}:00`));
  for (const tab of tabs) await sees(tab.locator('#clock'), time);
}

test('eight tabs share one stream, and one that joins disturbs no other', async (t) => {
  const daemon = await morning(t);
  const proxy = await front(t, daemon);
  const first = await openConsole(t, browser(), proxy, SMALL);
  await isLive(first);
  await daemon.call('ReportIncident', HELD);
  const { id } = await daemon.finalProposal();
  await first.getByRole('heading', { name: `Proposal ${id} ` }).waitFor();
  await first.keyboard.press('1');
  await first.keyboard.press('?');
  await first.locator('.previewing').waitFor();
  await first.evaluate(() => {
    const observer = new MutationObserver(() => (window.hasFlickered = true));
    observer.observe(document.getElementById('banner'), { childList: true });
  });

  const tabs = [first];
  while (tabs.length < 8) tabs.push(await openTab(first));
  for (const tab of tabs) await tab.getByRole('heading', { name: /^Proposal \d/ }).waitFor();
  assert.deepEqual(proxy.streams(), ['']);
  assert.ok(await first.locator('.previewing').isVisible());
  assert.ok(await first.getByRole('dialog', { name: 'Keys and settings' }).isVisible());
  assert.equal(await first.evaluate(() => window.hasFlickered), undefined);

  const last = tabs.at(-1);
  await last.getByRole('tab', { name: 'Incidents' }).click();
  await last.getByRole('button', { name: 'Clear' }).click();
  await last.getByRole('button', { name: 'Yes, clear it' }).click();
  await sees(last.getByRole('status'), 'The incident is cleared');

  await tabs.shift().close();
  await allFollow(daemon, tabs, '07:42');
  await daemon.stop();
  for (const tab of tabs) await sees(tab.getByRole('alert'), 'Connection lost');
  await daemon.start();
  await allFollow(daemon, tabs, '07:43');
  assert.deepEqual(proxy.streams(), ['']);
});

test('a frozen tab stops no other, and it and a newcomer catch up with all that changed', async (t) => {
  const daemon = await morning(t);
  const frozen = await openConsole(t, browser(), daemon, SMALL);
  await isLive(frozen);
  const awake = await openTab(frozen);
  await isLive(awake);
  const before = await picture(awake);
  const session = await frozen.context().newCDPSession(frozen);
  await session.send('Debugger.enable');
  await Promise.all([
    new Promise((done) => session.once('Debugger.paused', done)),
    session.send('Debugger.pause'),
  ]);

  for (const [train, station, time] of [
    ['1023', 'A', '07:42'],
    ['1024', 'N', '07:43'],
  ]) {
    await daemon.publish({ ...heartbeat(`${time}:00`), kind: 'DELAY', train, station, delay_s: 240 });
    await sees(awake.locator('#clock'), time);
  }
  await allFollow(daemon, [awake], '07:44');
  await session.send('Debugger.resume');
  const newcomer = await openTab(awake);
  await allFollow(daemon, [frozen, awake, newcomer], '07:45');
  await until('all draw the same', async () => {
    const pictures = new Set(await Promise.all([frozen, awake, newcomer].map(picture)));
    return pictures.size === 1 && !pictures.has(before);
  });
});

test('the loss of the worker is shown, and survived', async (t) => {
  const daemon = await morning(t);
  const proxy = await front(t, daemon);
  const first = await openConsole(t, browser(), proxy, SMALL);
  const tabs = [first, await openTab(first)];
  await allFollow(daemon, tabs, '07:42');
  const session = await browser().newBrowserCDPSession();
  const { targetInfos } = await session.send('Target.getTargets');
  const { targetId } = targetInfos.find(({ url }) => url === `${proxy.url}/stream/worker.js`);
  proxy.missing.add('/stream/worker.js');
  await session.send('Target.closeTarget', { targetId });
  for (const tab of tabs) await sees(tab.getByRole('alert'), 'Connection lost');
  proxy.missing.clear();
  await allFollow(daemon, tabs, '07:43');
  assert.deepEqual(proxy.streams(), ['']);
});

for (const [how, init, missing] of [
  ['has no shared workers', () => delete window.SharedWorker],
  ['cannot start the worker', undefined, '/stream/worker.js'],
]) {
  test(`in a browser that ${how}, each tab has a stream of its own`, async (t) => {
    const daemon = await morning(t);
    const proxy = await front(t, daemon);
    proxy.missing.add(missing);
    const first = await openConsole(t, browser(), proxy, { ...SMALL, init });
    await allFollow(daemon, [first, await openTab(first)], '07:42');
    assert.deepEqual(proxy.streams(), ['', '']);
  });
}

test('a tab is given nothing by the token of another', async (t) => {
  const daemon = await morning(t, { env: { POINTSMAN_TOKENS: tokenLines(['north', 'south']) } });
  const proxy = await front(t, daemon);
  const first = await openConsole(t, browser(), proxy, SMALL);
  await signIn(first, tokenOf('north'));
  await isLive(first);
  const second = await openTab(first);
  await signIn(second, tokenOf('nobody'));
  await second.getByText('That token was refused').waitFor();
  await allFollow(daemon, [first], '07:42');
  assert.equal(await second.locator('#header').textContent(), '');

  await signIn(second, tokenOf('south'));
  const third = await openTab(first);
  await signIn(third, tokenOf('north'));
  await allFollow(daemon, [first, second, third], '07:43');
  assert.deepEqual(proxy.streams(), [tokenOf('north'), tokenOf('south')]);
  await second.close();
  await until('the stream that nobody hears is closed', () => proxy.streams().length === 1);
});

test('a sixth token waits for a connection, and says so', async (t) => {
  const names = ['one', 'two', 'three', 'four', 'five', 'six'];
  const daemon = await morning(t, { env: { POINTSMAN_TOKENS: tokenLines(names) } });
  const tabs = [await openConsole(t, browser(), daemon, SMALL)];
  for (const name of names.slice(0, -1)) {
    await signIn(tabs.at(-1), tokenOf(name));
    await isLive(tabs.at(-1));
    tabs.push(await openTab(tabs[0]));
  }
  await signIn(tabs.at(-1), tokenOf('six'));
  await sees(tabs.at(-1).getByRole('alert'), 'already use 5 different tokens');
  await tabs[0].close();
  await isLive(tabs.at(-1));
});

test('the tabs whose token is revoked are asked for another, and the rest go on', async (t) => {
  const file = join(temporaryFolder(t), 'tokens');
  writeFileSync(file, tokenLines(['north', 'south']), { mode: 0o600 });
  const daemon = await morning(t, { env: { POINTSMAN_TOKENS_FILE: file } });
  const kept = await openConsole(t, browser(), daemon, SMALL);
  const revoked = [await openTab(kept), await openTab(kept)];
  await signIn(kept, tokenOf('south'));
  for (const tab of revoked) await signIn(tab, tokenOf('north'));
  await allFollow(daemon, [kept, ...revoked], '07:42');

  writeFileSync(file, tokenLines(['south']));
  daemon.signal('SIGHUP');
  for (const tab of revoked) await asksForToken(tab);
  await signIn(revoked[0], tokenOf('south'));
  await allFollow(daemon, [kept, revoked[0]], '07:43');
  assert.match(await revoked[1].locator('#clock').textContent(), /^07:42/);
  assert.ok(await revoked[1].getByText('That token was refused').isVisible());
});
