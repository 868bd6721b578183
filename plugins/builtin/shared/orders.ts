import { type Order } from 'foreactor/plugin';

export const ORDERS = 5;

/** The orders in which programs go through a directory, the likeliest first. One that keeps a stack goes backwards. */
export function orderNumber(number: number): Order {
  if (number < 2) return number === 0 ? 'listing' : 'name';
  return number === 2 ? 'reversed' : number === 3 ? 'inode' : 'locale';
}
