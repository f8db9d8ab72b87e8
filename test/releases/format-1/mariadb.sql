/*M!999999\- enable the sandbox mode */ 

/*!40101 SET @OLD_CHARACTER_SET_CLIENT=@@CHARACTER_SET_CLIENT */;
/*!40101 SET @OLD_CHARACTER_SET_RESULTS=@@CHARACTER_SET_RESULTS */;
/*!40101 SET @OLD_COLLATION_CONNECTION=@@COLLATION_CONNECTION */;
/*!40101 SET NAMES utf8mb4 */;
/*!40103 SET @OLD_TIME_ZONE=@@TIME_ZONE */;
/*!40103 SET TIME_ZONE='+00:00' */;
/*!40014 SET @OLD_UNIQUE_CHECKS=@@UNIQUE_CHECKS, UNIQUE_CHECKS=0 */;
/*!40014 SET @OLD_FOREIGN_KEY_CHECKS=@@FOREIGN_KEY_CHECKS, FOREIGN_KEY_CHECKS=0 */;
/*!40101 SET @OLD_SQL_MODE=@@SQL_MODE, SQL_MODE='NO_AUTO_VALUE_ON_ZERO' */;
/*!40111 SET @OLD_SQL_NOTES=@@SQL_NOTES, SQL_NOTES=0 */;
DROP TABLE IF EXISTS `_rollwright_history`;
/*!40101 SET @saved_cs_client     = @@character_set_client */;
/*!40101 SET character_set_client = utf8mb4 */;
CREATE TABLE `_rollwright_history` (
  `id` bigint(20) NOT NULL,
  `version` text NOT NULL,
  `path` text NOT NULL,
  `sheet_sha256` varchar(64) NOT NULL,
  `checksum` varchar(64) NOT NULL,
  `state` varchar(32) NOT NULL,
  `statements_done` int(11) NOT NULL,
  `prefix_checksum` varchar(64) NOT NULL,
  `in_flight_line` int(11) DEFAULT NULL,
  `in_flight_checksum` varchar(64) DEFAULT NULL,
  `applied_by` text NOT NULL,
  `workspace` text NOT NULL,
  `task` text NOT NULL,
  `run` bigint(20) NOT NULL,
  `recorded_at` datetime(6) NOT NULL COMMENT 'UTC',
  PRIMARY KEY (`id`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin;
/*!40101 SET character_set_client = @saved_cs_client */;

LOCK TABLES `_rollwright_history` WRITE;
/*!40000 ALTER TABLE `_rollwright_history` DISABLE KEYS */;
INSERT INTO `_rollwright_history` VALUES
(1,'1','V1__customer.sql','63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2','63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2','PARTIAL',0,'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855',1,'11b4f2ff122866bf25c39a881730204d844cab5c45d54c16a5fbeb62a832db3f','tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/1',1,'2026-12-24 23:52:04.686422'),
(2,'1','V1__customer.sql','63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2','63f9540e08ef2454ac6f66f74abcd69a64696e53581e711aa49fb17c922b0ee2','APPLIED',1,'',NULL,NULL,'tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/1',1,'2026-12-24 23:52:04.729227'),
(3,'2','V2__rows.sql','a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2','a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2','PARTIAL',1,'91daf69ac4c6cec2422158f7b17e109bf3ac442d69044e18be1b2b612849f5c1',NULL,NULL,'tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/2',2,'2026-12-24 23:52:04.869353'),
(5,'2','V2__rows.sql','a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2','a15f79d77f5607e44935879bfaaa001180947127e7af851070a37870cd7722f2','APPLIED',2,'',NULL,NULL,'tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/2',2,'2026-12-24 23:52:04.897551'),
(6,'3','V3__fails.sql','a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a','a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a','PARTIAL',0,'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855',1,'6bab4a9d75bb51e2e3e3022e2584ab05aa5718203f509f48bebb1fef93edd17d','tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/3',3,'2026-12-24 23:52:05.002449'),
(7,'3','V3__fails.sql','a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a','a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a','PARTIAL',0,'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855',NULL,NULL,'tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/3',3,'2026-12-24 23:52:05.014651'),
(8,'3','V3__fails.sql','a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a','a9109d80390ef47bb683afe38e3f20831829885d75d796c4ed0ababcc8beec7a','SKIPPED',0,'',NULL,NULL,'tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/3',11,'2026-12-24 23:52:07.483499'),
(9,'4','V4__purchase.sql','1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1','1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1','PARTIAL',0,'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855',1,'33e8e5cd89a5b0c824ea5bdc2cb25200a64de92652a133d8db5a621bbdabd1c0','tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/4',11,'2026-12-24 23:52:07.491206'),
(10,'4','V4__purchase.sql','1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1','1197da70ef36f2fc3bed0ea0184cf7b1a3996616bcad11d5a3ace0e7db970dc1','APPLIED',1,'',NULL,NULL,'tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/4',11,'2026-12-24 23:52:07.520670'),
(11,'','R__view.sql','b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1','b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1','PARTIAL',0,'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855',1,'8fefa40f9124cd527be4927c1b46c7ff57f0d4e69dd003e33bda525c2400114f','tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/5',12,'2026-12-24 23:52:07.575690'),
(12,'','R__view.sql','b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1','b8476c27d7db4493d78f818aa90c01d2943ce168939a08ef725cb242509f64e1','APPLIED',1,'',NULL,NULL,'tokens/admin','71d3d15f-2a82-4e11-a6b1-0d9fb540e9e4','projects/default/plans/1/rollout/stages/prod/tasks/5',12,'2026-12-24 23:52:07.593721');
/*!40000 ALTER TABLE `_rollwright_history` ENABLE KEYS */;
UNLOCK TABLES;
DROP TABLE IF EXISTS `customer`;
/*!40101 SET @saved_cs_client     = @@character_set_client */;
/*!40101 SET character_set_client = utf8mb4 */;
CREATE TABLE `customer` (
  `id` int(11) NOT NULL,
  `name` varchar(40) NOT NULL,
  PRIMARY KEY (`id`),
  KEY `customer_name` (`name`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
/*!40101 SET character_set_client = @saved_cs_client */;

LOCK TABLES `customer` WRITE;
/*!40000 ALTER TABLE `customer` DISABLE KEYS */;
INSERT INTO `customer` VALUES
(1,'Ada'),
(2,'Zoë');
/*!40000 ALTER TABLE `customer` ENABLE KEYS */;
UNLOCK TABLES;
DROP TABLE IF EXISTS `purchase`;
/*!40101 SET @saved_cs_client     = @@character_set_client */;
/*!40101 SET character_set_client = utf8mb4 */;
CREATE TABLE `purchase` (
  `id` int(11) NOT NULL,
  `customer_id` int(11) DEFAULT NULL,
  `total` decimal(8,2) DEFAULT 0.00 CHECK (`total` >= 0),
  PRIMARY KEY (`id`),
  KEY `customer_id` (`customer_id`),
  CONSTRAINT `purchase_ibfk_1` FOREIGN KEY (`customer_id`) REFERENCES `customer` (`id`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
/*!40101 SET character_set_client = @saved_cs_client */;

LOCK TABLES `purchase` WRITE;
/*!40000 ALTER TABLE `purchase` DISABLE KEYS */;
/*!40000 ALTER TABLE `purchase` ENABLE KEYS */;
UNLOCK TABLES;
DROP TABLE IF EXISTS `spent`;
/*!50001 DROP VIEW IF EXISTS `spent`*/;
SET @saved_cs_client     = @@character_set_client;
SET character_set_client = utf8mb4;
/*!50001 CREATE VIEW `spent` AS SELECT
 NULL AS `name`,
 NULL AS `total` */;
SET character_set_client = @saved_cs_client;
/*!50001 DROP VIEW IF EXISTS `spent`*/;
/*!50001 SET @saved_cs_client          = @@character_set_client */;
/*!50001 SET @saved_cs_results         = @@character_set_results */;
/*!50001 SET @saved_col_connection     = @@collation_connection */;
/*!50001 SET character_set_client      = utf8mb4 */;
/*!50001 SET character_set_results     = utf8mb4 */;
/*!50001 SET collation_connection      = utf8mb4_general_ci */;
/*!50001 CREATE ALGORITHM=UNDEFINED */
/*!50013 DEFINER=`released`@`%` SQL SECURITY DEFINER */
/*!50001 VIEW `spent` AS select `customer`.`name` AS `name`,`purchase`.`total` AS `total` from (`customer` join `purchase` on(`purchase`.`customer_id` = `customer`.`id`)) */;
/*!50001 SET character_set_client      = @saved_cs_client */;
/*!50001 SET character_set_results     = @saved_cs_results */;
/*!50001 SET collation_connection      = @saved_col_connection */;
/*!40103 SET TIME_ZONE=@OLD_TIME_ZONE */;

/*!40101 SET SQL_MODE=@OLD_SQL_MODE */;
/*!40014 SET FOREIGN_KEY_CHECKS=@OLD_FOREIGN_KEY_CHECKS */;
/*!40014 SET UNIQUE_CHECKS=@OLD_UNIQUE_CHECKS */;
/*!40101 SET CHARACTER_SET_CLIENT=@OLD_CHARACTER_SET_CLIENT */;
/*!40101 SET CHARACTER_SET_RESULTS=@OLD_CHARACTER_SET_RESULTS */;
/*!40101 SET COLLATION_CONNECTION=@OLD_COLLATION_CONNECTION */;
/*!40111 SET SQL_NOTES=@OLD_SQL_NOTES */;

