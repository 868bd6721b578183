import { type Order } from 'foreactor/plugin';

export const ORDERS = 4;

/** The orders in which programs go through a directory, the likeliest first. */
export function orderNumber(number: number): Order {
  return number === 0 ? 'listing' : number === 1 ? 'name' : number === 2 ? 'inode' : 'locale';
}
