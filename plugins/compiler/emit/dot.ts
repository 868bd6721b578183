/** A graph in Graphviz's DOT language. It shows calls and decisions, and leaves out the arithmetic between them. */
import type * as ir from '../ir.js';

const LEGEND = 'box: call    red: side effect    diamond: branch    dashed: weak edge    blue: loop';
const SIDE_EFFECT = 'shape=box, style="filled,bold", color="#b3261e", fillcolor="#fbe0dd"';
const PRIMITIVE_LABELS: Partial<Record<ir.Primitive, string>> = { LIST: 'list', WARM: 'warm' };

/** Graphviz would copy these into SVG, and XML cannot hold them. */
function spellOutControls(text: string): string {
  return text.replace(/[\p{Cc}\ufffe\uffff]/gu, (character) => `\\u{${character.charCodeAt(0).toString(16)}}`);
}

function quote(text: string): string {
  return `"${spellOutControls(text).replace(/["\\]/g, '\\$&').replace(/&/g, '&amp;')}"`;
}

/** An edge on its way to the next node that is drawn. */
interface Edge {
  readonly from: string;
  readonly label?: string;
  readonly weak?: boolean;
  readonly loops?: boolean;
}

class Drawing {
  readonly lines: string[] = [];
  private readonly drawn = new Set<string>();

  constructor(
    private readonly graph: ir.Graph,
    private readonly blocks: readonly ir.Block[],
    private readonly prefix: string,
  ) {}

  /** `passed` holds the blocks since the last node, so that a loop with nothing to draw ends. */
  follow(edge: Edge, block: number, start = 0, passed: readonly number[] = []): void {
    const current = this.blocks[block];
    if (!current || passed.includes(block)) return;
    const { steps, exit } = current;
    for (const [index, step] of [...steps.entries()].slice(start)) {
      if (step.kind === 'predict' && this.graph.sites[step.site]?.kind === 'MAY_LEAVE') {
        edge = { ...edge, weak: true };
        continue;
      }
      const style = this.styleOf(step);
      if (!style) continue;
      const from = `${this.prefix}_${block}_${index}`;
      if (this.arrive(edge, from, style)) this.follow({ from }, block, index + 1);
      return;
    }
    this.leave(edge, exit, `${this.prefix}_${block}`, start === 0 ? [...passed, block] : passed);
  }

  private leave(edge: Edge, exit: ir.Exit, from: string, passed: readonly number[]): void {
    if (exit.kind === 'return') {
      this.arrive(edge, `${this.prefix}_end`, 'label="end", shape=oval');
    } else if (exit.kind !== 'branch') {
      this.follow(exit.kind === 'repeat' ? { ...edge, loops: true } : edge, exit.to, 0, passed);
    } else if (this.arrive(edge, from, `label=${quote(exit.text)}, shape=diamond`)) {
      this.follow({ from, label: 'yes' }, exit.yes);
      this.follow({ from, label: 'no' }, exit.no);
    }
  }

  /** Returns whether the node is new. */
  private arrive({ from, label, weak, loops }: Edge, node: string, style: string): boolean {
    const words = [label, weak && 'weak'].filter(Boolean).join(', ');
    const attributes = [words && `label=${quote(words)}`, weak && 'style=dashed', loops && 'color="#1a56b0"'];
    this.lines.push(`${from} -> ${node} [${attributes.filter(Boolean).join(', ')}];`);
    if (this.drawn.has(node)) return false;
    this.drawn.add(node);
    this.lines.push(`${node} [${style}];`);
    return true;
  }

  private styleOf(step: ir.Step): string | undefined {
    switch (step.kind) {
      case 'predict': {
        const site = this.graph.sites[step.site];
        return site && `label=${quote(site.text)}, ${site.sideEffect ? SIDE_EFFECT : 'shape=box'}`;
      }
      case 'evaluate': {
        const label = PRIMITIVE_LABELS[step.primitive];
        return label && `label=${quote(label)}, shape=box`;
      }
      case 'call':
      case 'fork':
        return `label=${quote(`${step.kind} ${this.graph.functions[step.callee]?.name}`)}, shape=box, style=rounded`;
      default:
        return undefined;
    }
  }
}

export function emitDot(name: string, graph: ir.Graph): string {
  const clusters = graph.functions.flatMap((each, index) => {
    const drawing = new Drawing(graph, each.blocks, `f${index}`);
    drawing.follow({ from: `f${index}` }, 0);
    const lines = ['label="";', `f${index} [label=${quote(each.name)}, shape=oval];`, ...drawing.lines];
    return [`  subgraph cluster_${index} {`, ...lines.map((line) => `    ${line}`), '  }'];
  });
  return [
    `digraph ${quote(name)} {`,
    `  graph [label=${quote(LEGEND)}, fontname="Helvetica", color="#bbbbbb"];`,
    '  node [fontname="Helvetica"];',
    '  edge [fontname="Helvetica"];',
    ...clusters,
    '}\n',
  ].join('\n');
}
