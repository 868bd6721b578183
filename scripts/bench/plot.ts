import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type EChartsOption, init } from 'echarts';
import { drawHeadline } from './headline.js';
import type { Result } from './results.js';

/** A colour for each tool, which its two engines share. */
const COLOURS = ['#0072b2', '#0072b2', '#d55e00', '#d55e00'];

function chartOf(title: string, axis: string, results: readonly Result[]): EChartsOption {
  const points = results.flatMap(({ point, figure }) => (point ? [{ ...point, y: figure.value }] : []));
  const xs = [...new Set(points.map(({ x }) => x))];
  const names = [...new Set(points.map(({ series }) => series))];
  return {
    animation: false,
    backgroundColor: 'white',
    color: COLOURS,
    title: { text: title, left: 'center', textStyle: { fontSize: 15 } },
    legend: { bottom: 8, itemWidth: 36 },
    grid: { left: 70, right: 30, top: 55, bottom: 85 },
    xAxis: {
      type: 'log',
      name: axis,
      nameLocation: 'middle',
      nameGap: 28,
      min: Math.min(...xs),
      max: Math.max(...xs),
      axisLabel: { customValues: xs },
      axisTick: { customValues: xs },
      splitLine: { show: false },
    },
    yAxis: {
      name: 'speed-up over the plain tool',
      nameLocation: 'middle',
      nameGap: 45,
      axisLabel: { formatter: '{value}x' },
    },
    series: names.map((name, index) => ({
      type: 'line',
      name,
      symbol: index % 2 ? 'emptyCircle' : 'circle',
      symbolSize: 7,
      lineStyle: { type: index % 2 ? 'dashed' : 'solid' },
      data: points.filter(({ series }) => series === name).map(({ x, y }) => [x, y]),
    })),
  };
}

/** Writes SUITE-STORAGE.svg for each kind of storage among one suite's results. */
export function writePlots(folder: string, axis: string, results: readonly Result[]): void {
  mkdirSync(folder, { recursive: true });
  for (const [storage, suite] of new Map(results.map((result) => [result.storage, result.suite]))) {
    const chart = init(null, null, { renderer: 'svg', ssr: true, width: 720, height: 420 });
    const own = results.filter((result) => result.storage === storage);
    chart.setOption(chartOf(`Cold runs on simulated ${storage} storage`, axis, own));
    writeFileSync(join(folder, `${suite}-${storage}.svg`), `${chart.renderToSVGString()}\n`);
    chart.dispose();
  }
}

export function writeHeadline(folder: string, results: readonly Result[]): void {
  const chart = drawHeadline(results);
  if (!chart) return;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'headline.svg'), chart);
}
