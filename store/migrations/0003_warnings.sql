CREATE TABLE "task_run_warning" (
	"plan_id" bigint NOT NULL,
	"run_id" bigint NOT NULL,
	"attempt" integer NOT NULL,
	"position" integer NOT NULL,
	"line" integer NOT NULL,
	"message" text NOT NULL,
	CONSTRAINT "task_run_warning_pkey" PRIMARY KEY("plan_id","run_id","attempt","position")
);
--> statement-breakpoint
ALTER TABLE "task_run_warning" ADD CONSTRAINT "task_run_warning_run_id_task_run_id_fk" FOREIGN KEY ("run_id") REFERENCES "public"."task_run"("id") ON DELETE no action ON UPDATE no action;