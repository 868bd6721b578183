/** Collects the blocks of one function, in the order in which they run. */
import type ts from 'typescript';
import * as ir from '../ir.js';

export interface Label {
  readonly index: number;
}

export class Builder {
  readonly variables = new Map<ts.Declaration, ir.Slot>();
  /** Of the statement that is being lowered. */
  location: ir.Location | undefined;
  private readonly blocks: { steps: ir.Step[]; exit: ir.Exit }[] = [];
  private slotCount = 0;
  /** Undefined after an exit: steps that cannot be reached are dropped. */
  private current: { steps: ir.Step[]; exit: ir.Exit } | undefined;

  constructor(private readonly name: string) {
    this.place(this.label());
  }

  newSlot(): ir.Slot {
    return this.slotCount++;
  }

  declare(declaration: ts.Declaration): ir.Slot {
    const slot = this.newSlot();
    this.variables.set(declaration, slot);
    return slot;
  }

  label(): Label {
    return { index: this.blocks.push({ steps: [], exit: { kind: 'return', value: ir.number(0) } }) - 1 };
  }

  /** What came before falls through to it. */
  place(label: Label): void {
    this.jump(label);
    this.current = this.blocks[label.index];
  }

  add(step: ir.Step): void {
    this.current?.steps.push({ ...step, location: this.location });
  }

  assign(target: ir.Slot, value: ir.Expression): ir.Expression {
    this.add({ kind: 'assign', target, value });
    return ir.slot(target);
  }

  /** Fixes a value now, against later assignments to the variables in it. */
  snapshot(value: ir.Expression): ir.Expression {
    return this.assign(this.newSlot(), value);
  }

  /** Adds a step whose result goes to a new slot. */
  produce(step: (target: ir.Slot) => ir.Step): ir.Expression {
    const target = this.newSlot();
    this.add(step(target));
    return ir.slot(target);
  }

  evaluate(primitive: ir.Primitive, ...operands: ir.Expression[]): ir.Expression {
    return this.produce((target) => ({ kind: 'evaluate', primitive, target, operands }));
  }

  exit(exit: ir.Exit): void {
    if (this.current) this.current.exit = exit;
    this.current = undefined;
  }

  jump(to: Label): void {
    this.exit({ kind: 'jump', to: to.index });
  }

  branch(condition: ir.Expression, text: string, yes: Label, no: Label): void {
    this.exit({ kind: 'branch', condition, text, yes: yes.index, no: no.index });
  }

  /** Goes on if the condition holds. */
  guard(condition: ir.Expression, text: string, otherwise: Label): void {
    const next = this.label();
    this.branch(condition, text, next, otherwise);
    this.place(next);
  }

  finish(): ir.GraphFunction {
    return { name: this.name, slotCount: this.slotCount, blocks: this.blocks };
  }
}
