// The track diagram: where it puts trains, incidents and instructions, and finding one's way round it.

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import {
  advance,
  at,
  centre,
  hold,
  morning,
  nextIsInSight,
  openConsole,
  screenshot,
  sees,
  sharedBrowser,
  temporaryFolder,
  until,
} from './harness.js';

const browser = sharedBrowser();

/** Opens the track diagram as a strip, and gives ways to find things in it. */
async function openTracks(page) {
  await page.getByRole('button', { name: 'Tracks', exact: true }).click();
  const sheet = page.getByRole('group', { name: 'Present positions' });
  await sheet.waitFor();
  return {
    sheet,
    region: page.getByRole('region', { name: 'Track diagram' }),
    named: (name) => sheet.getByRole('button', { name, exact: true }),
  };
}

function comesIntoView(locator) {
  return until('it is in view', () =>
    locator.evaluate((element) => {
      const { x, y, width, height } = element.getBoundingClientRect();
      return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
    }),
  );
}

/** Whether some path that `paths` finds runs through a point of the page. */
function runsThrough(paths, { x, y }) {
  return paths.evaluateAll(
    (all, [x, y]) =>
      all.some((path) => {
        const point = new DOMPoint(x, y).matrixTransform(path.getScreenCTM().inverse());
        return path.isPointInStroke(point);
      }),
    [x, y],
  );
}

test('trains are on their lines and tracks, move with the clock, and can be selected', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const { sheet, region, named } = await openTracks(page);
  const express = named(/^1023 /);

  await t.test('a train goes from its siding to its platform, and on to its line', async () => {
    await named('1023 express to N, on time: its vehicle waits at A, track express').waitFor();
    await advance(daemon, page, '07:46:20');
    await named('1023 express to N, on time: at A, track 1').waitFor();
    assert.ok(Math.abs((await centre(express)).x - (await centre(named('A'))).x) < 2);
    await advance(daemon, page, '07:49:10');
    await named(/^1023 .*from B to C on the down outer line, estimated/).waitFor();
    const before = await centre(express);
    assert.ok((await centre(named('B'))).x < before.x && before.x < (await centre(named('C'))).x);
    await advance(daemon, page, '07:50:00');
    assert.ok((await centre(express)).x > before.x + 10);
  });

  await t.test('lines lie in the order of the tracks, and trains point their way', async () => {
    const heights = [];
    for (const line of ['down outer', 'down inner', 'up inner', 'up outer']) {
      const train = named(new RegExp(`on the ${line} line`)).first();
      assert.match(await train.getAttribute('class'), line.startsWith('down') ? /rightward/ : /leftward/);
      heights.push((await centre(train)).y);
    }
    assert.ok(heights.every((y, index) => index === 0 || y > heights[index - 1] + 15));
  });

  await t.test('a late train shows its delay', async () => {
    await daemon.publish({ kind: 'DEPARTURE', train: '1023', station: 'A', time: at('07:50:00') });
    await sees(express, '1023+3');
  });

  await t.test('a click selects a train, and the arrow keys lead to the next', async () => {
    await express.click();
    await page.getByRole('heading', { name: /1023 express/ }).waitFor();
    assert.equal(await express.getAttribute('aria-pressed'), 'true');
    await page.keyboard.press('ArrowRight');
    await page.keyboard.press('Enter');
    await sheet.locator('.train[aria-pressed=true]').filter({ hasNotText: '1023' }).waitFor();
    assert.ok((await centre(sheet.locator(':focus'))).x >= (await centre(express)).x);
    await page.getByRole('button', { name: 'Now', pressed: true }).waitFor();
  });

  await t.test('enlarged, it has the whole line in view, and is remembered', async () => {
    await page.keyboard.press('l');
    await page.locator('#diagram').waitFor({ state: 'hidden' });
    await page.reload();
    for (const station of 'AGN') await comesIntoView(named(station));
    await named('F').click();
    await page.getByRole('heading', { name: 'Tracks at F' }).waitFor();
    await screenshot(page, 'track-diagram-with-occupation');
    await region.getByRole('button', { name: 'Close the track diagram' }).click();
    await page.locator('#diagram').waitFor();
    await region.waitFor({ state: 'hidden' });
  });
});

test('incidents and the instructions in force are drawn where they apply', async (t) => {
  const daemon = await morning(t);
  const page = await openConsole(t, browser(), daemon);
  const { sheet, region, named } = await openTracks(page);
  const accept = (measure) => daemon.call('AcceptPlan', { measures: [measure] });
  const issueAll = async () => {
    const due = (await daemon.call('GetState')).instructions.filter(({ status }) => status === 'DUE');
    await daemon.call('IssueInstructions', { ids: due.map(({ id }) => id) });
    await sheet.locator('.pending').first().waitFor({ state: 'detached' });
  };
  /** The middle of a station's track. */
  const track = async (station, name) => {
    const { x } = await centre(named(station));
    const names = await sheet
      .locator('text')
      .filter({ hasText: new RegExp(`^${name}$`) })
      .all();
    for (const place of names) if (Math.abs((await centre(place)).x - x) < 3) return centre(place);
    return assert.fail(`${station} has no track ${name}`);
  };
  /** Between M and N, on the line that a track of M leads straight to. */
  const beyondM = async (name) => {
    const { x, y } = await track('M', name);
    return { x: (x + (await centre(named('N'))).x) / 2, y };
  };
  const routes = sheet.locator('.route');

  await t.test('a blockage is on its own line, and the heading leads to it', async () => {
    const blocked = { id: 'a', kind: 'LINE_BLOCKED', station: 'M', to_station: 'N', duration_s: 1800 };
    const { description } = await daemon.call('ReportIncident', blocked);
    await region.getByRole('button', { name: description }).first().click();
    await comesIntoView(named(description));
    assert.ok(await runsThrough(sheet.locator('.obstruction .band'), await beyondM('2')));
    assert.ok(!(await runsThrough(sheet.locator('.obstruction .band'), await beyondM('3'))));
  });

  await t.test('single-line working is dashed until it is issued', async () => {
    const stretch = { station: 'M', to_station: 'N', until: at('08:11:00') };
    await accept({ kind: 'single_line', ...stretch, closed_line: 'down', lines: ['up'] });
    await sees(named(/^No\. 1, not yet issued: Single-line working/), /Single-line working .*08:11/);
    await nextIsInSight(page, 'Single-line working');
    await issueAll();
    assert.ok(await runsThrough(routes, await beyondM('3')));
    assert.ok(!(await runsThrough(routes, await beyondM('2'))));
  });

  await t.test('changes of track and line set routes, and a hold is marked', async () => {
    await accept({ kind: 'track_change', train: '1025', station: 'A', track: '3' });
    await accept({
      kind: 'line_change',
      train: '1023',
      station: 'F',
      to_station: 'M',
      lines: ['down inner'],
    });
    await hold(daemon, '3023', 'D', '08:02:00');
    for (const caption of ['1025 to track 3', '1023 by down inner', 'Hold 3023 until 08:02']) {
      await sees(sheet.locator('.caption'), caption);
    }
    await issueAll();
    assert.ok(await runsThrough(routes, await track('A', '3')));
    assert.ok(await runsThrough(routes, await track('H', '2')));
    assert.ok(!(await runsThrough(routes, await track('H', '1'))));
    assert.equal(Math.round((await centre(sheet.locator('.hold'))).y - (await track('D', '2')).y), 0);
  });

  await t.test('captions that have no room are counted', async () => {
    await hold(daemon, '3025', 'D', '08:16:00');
    await hold(daemon, '3027', 'D', '08:31:00');
    await sees(named(/Hold 3025.*; .*Hold 3027/), 'Hold 3025 until 08:16+1');
    await page.keyboard.press('l');
    await nextIsInSight(page, 'Hold 3025');
    await screenshot(page, 'track-diagram-instructions');
  });

  await t.test('what is withdrawn or cleared goes', async () => {
    await daemon.call('WithdrawInstructions', { all: true });
    await daemon.call('ReportIncident', { id: 'a', cleared: true });
    await until('nothing is left', async () => (await region.locator('.caption, .route').count()) === 0);
  });

  await t.test('turning back, a blocked track and a held train', async () => {
    await accept({ kind: 'turn_both_sides', station: 'F', to_station: 'M', until: at('08:30:00') });
    await sees(sheet.locator('.caption'), 'Turn short on both sides');
    assert.equal(await sheet.locator('.turn').count(), 2);
    const lasting = { duration_s: 600 };
    await daemon.call('ReportIncident', { kind: 'TRACK_BLOCKED', station: 'C', track: '4', ...lasting });
    await daemon.call('ReportIncident', { kind: 'TRAIN_HELD', train: '1023', station: 'A', ...lasting });
    await sees(sheet.locator('.caption'), '1023 held');
    await sheet.locator('.held').waitFor();
    assert.ok(await runsThrough(sheet.locator('.obstruction .band'), await track('C', '4')));
    await screenshot(page, 'track-diagram-turning');
  });

  await t.test('it turns grey when the daemon is lost', async () => {
    await daemon.stop();
    await until('it is grey', () => sheet.evaluate((element) => getComputedStyle(element).filter !== 'none'));
  });
});

/** A single line with a loop at every other station, where two trains cross at the third. */
function singleTrack(t, length) {
  const folder = temporaryFolder(t);
  const codes = Array.from({ length }, (_, index) => `S${index + 1}`);
  const write = (name, ...rows) => writeFileSync(join(folder, name), `${rows.flat().join('\n')}\n`);
  write('railway.toml', 'format = 1', 'name = "Long line"', 'timezone = "Asia/Tokyo"');
  write(
    'stations.csv',
    'code,name',
    ...codes.map((code) => `${code},${code === 'S3' ? '<b>Loop</b>' : code}`),
  );
  // Every other section is given from its far end.
  const ends = codes.slice(1).map((to, index) => (index % 2 ? [to, codes[index]] : [codes[index], to]));
  write('lines.csv', 'from,to,line,km,normal', ...ends.map((pair) => `${pair},main,2,both`));
  const tracks = codes.map((code, index) => (index % 2 ? [`${code},1`] : [`${code},1`, `${code},2`]));
  write('tracks.csv', 'station,track', ...tracks);
  write('classes.csv', 'class,express,capacity', 'local,0,200');
  write('trains.csv', 'train,class', '1,local', '2,local');
  write(
    'calls.csv',
    'train,station,arrival,departure,track',
    ['1,S1,07:33:00,07:34:00,1', '1,S3,07:39:00,07:50:00,1', `1,${codes.at(-1)},12:00:00,12:00:00,1`],
    ['2,S5,07:39:00,07:40:00,2', '2,S3,07:45:00,07:48:00,2', '2,S1,07:54:00,07:54:00,2'],
  );
  return folder;
}

test('a single line of 120 stations scrolls to what is searched for', async (t) => {
  const daemon = await morning(t, { railway: singleTrack(t, 120) });
  const page = await openConsole(t, browser(), daemon, { colorScheme: 'dark' });
  const { sheet, named } = await openTracks(page);
  const search = async (text) => {
    await page.getByLabel('Train or station').fill(text);
    await page.keyboard.press('Enter');
  };

  await named(/^2 local .*from S5 to S4 on the main line/).waitFor();
  await advance(daemon, page, '07:46:00');
  const [one, other] = [named(/^1 .*at <b>Loop<\/b>, track 1/), named(/^2 .*at <b>Loop<\/b>, track 2/)];
  assert.ok(Math.abs((await centre(one)).y - (await centre(other)).y) > 15);
  assert.equal(await page.locator('b').count(), 0);
  assert.equal(await sheet.locator('.signal, .crossover').count(), 0);
  await screenshot(page, 'track-diagram-single-line');

  await search('S100');
  await comesIntoView(named('S100'));
  await sheet.focus();
  const before = await centre(named('S100'));
  await page.keyboard.press('ArrowRight');
  assert.ok((await centre(named('S100'))).x < before.x);
  await page.keyboard.press('l');
  await page.getByRole('button', { name: 'Reduce' }).waitFor();
  await comesIntoView(named('S100'));
  await nextIsInSight(page, 'Nothing');
  await search('2');
  await comesIntoView(other);
});
