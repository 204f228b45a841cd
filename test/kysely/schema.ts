export interface Database {
  staff: { name: string; team: string; pay: number; since: string; until: string | null };
  bonus: { name: string; paid: string };
  shift: { worker: string; hours: string };
}
