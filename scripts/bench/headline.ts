/** The README's chart: how long stock tools take on one real mount, plain and with foreactor. */
import { init } from 'echarts';
import { formatDuration, formatRatio } from '../../cli/format.js';
import { describeStorage } from './place.js';
import type { Result } from './results.js';

const STORAGE = 'sshfs-10ms';
const BARS = [
  { suite: 'mounts', row: 'du -s', label: 'du -s' },
  { suite: 'mounts', row: 'grep -r', label: 'grep -r' },
  { suite: 'mounts', row: 'tar c', label: 'tar c' },
  { suite: 'mounts', row: 'rsync -a', label: 'rsync -a, from the mount' },
  { suite: 'one-file', row: 'cat', label: 'cat, one large file' },
  { suite: 'one-file', row: 'mapped model', label: 'a mapped model' },
  { suite: 'write-behind', row: 'tar x', label: 'tar x' },
  { suite: 'write-behind', row: 'unzip', label: 'unzip' },
  { suite: 'write-behind', row: 'rsync -a', label: 'rsync -a, to the mount' },
  { suite: 'write-behind', row: 'rm -r', label: 'rm -r' },
];
const SERIES = [
  { name: 'reads: foreactor COMMAND', writes: false, colour: '#0072b2' },
  { name: 'writes: foreactor --write-behind COMMAND', writes: true, colour: '#d55e00' },
];

/** As SVG. Nothing, unless the results have every bar. */
export function drawHeadline(results: readonly Result[]): string | undefined {
  const bars = BARS.flatMap(({ suite, row, label }) => {
    const result = results.find((one) => one.suite === suite && one.row === row && one.storage === STORAGE);
    return result ? [{ label, ...result }] : [];
  });
  if (bars.length < BARS.length) return undefined;
  const chart = init(null, null, { renderer: 'svg', ssr: true, width: 760, height: 400 });
  chart.setOption({
    animation: false,
    backgroundColor: 'white',
    title: { text: `Times as fast, cold, on ${describeStorage(STORAGE)}`, left: 'center', textStyle: { fontSize: 15 } },
    legend: { bottom: 6, itemGap: 48 },
    grid: { left: 170, right: 170, top: 48, bottom: 62 },
    xAxis: { axisLabel: { formatter: '{value}x' } },
    yAxis: { type: 'category', inverse: true, data: bars.map(({ label }) => label), axisTick: { show: false } },
    series: SERIES.map(({ name, writes, colour }) => ({
      type: 'bar',
      name,
      stack: 'one bar a row',
      color: colour,
      data: bars.map(({ suite, figure, baseline, subject }) => {
        const times = `${formatDuration(baseline.wallMs)} to ${formatDuration(subject.wallMs)}`;
        const label = { show: true, position: 'right', formatter: `${formatRatio(figure.value)}  (${times})` };
        return (suite === 'write-behind') === writes ? { value: figure.value, label } : '-';
      }),
    })),
  });
  const svg = `${chart.renderToSVGString()}\n`;
  chart.dispose();
  return svg;
}
